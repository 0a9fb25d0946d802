"""The cache of converted data sets, and copies of it for workers."""
