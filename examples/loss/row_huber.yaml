_target_: row_huber.RowHuber
