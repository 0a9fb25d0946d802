"""Fetching a file with pooch, with progress and retries."""

import time
from pathlib import Path

from ..errors import DataError
from ..records import Say

RETRY_PAUSES = (1.0, 3.0)
TIMEOUT_SECONDS = 30.0
PROGRESS_SECONDS = 2.0

_OTHER_ENDING = {"bz2": "xz", "xz": "bz2"}


class DownloadError(DataError):
    pass


def _other_ending(name: str) -> list[str]:
    """The LIBSVM site has replaced .bz2 files by .xz before."""
    stem, _, ending = name.rpartition(".")
    return [f"{stem}.{_OTHER_ENDING[ending]}"] if ending in _OTHER_ENDING else []


def download(url: str, target: Path, say: Say) -> None:
    """Write the file at `url` or, if there is none, its twin with the other ending."""
    for address in (url, *_other_ending(url)):
        say(f"Downloading {address}")
        if _fetch(address, target, say):
            return
    raise DownloadError("the server has no such file (HTTP 404)")


def _fetch(url: str, target: Path, say: Say) -> bool:
    import pooch
    import requests

    pauses = list(RETRY_PAUSES)
    while True:
        downloader = pooch.HTTPDownloader(
            progressbar=_Progress(target.name, say), chunk_size=2**16, timeout=TIMEOUT_SECONDS
        )
        try:
            downloader(url, str(target), None)
            return True
        except requests.HTTPError as error:
            status = error.response.status_code
            if status == 404:
                return False
            cause, passing = f"the server answered HTTP {status}", status >= 500 or status == 429
        except requests.exceptions.SSLError:
            cause, passing = "the secure connection could not be verified", False
        except requests.Timeout:
            cause, passing = "the server did not answer in time", True
        except requests.ConnectionError:
            cause, passing = "the server could not be reached", True
        except requests.RequestException as error:
            cause, passing = f"the transfer broke off ({type(error).__name__})", True
        if not passing or not pauses:
            raise DownloadError(cause)
        say(f"{target.name}: {cause}; trying again")
        time.sleep(pauses.pop(0))


class _Progress:
    """The progress bar that pooch expects, as occasional lines, which also suit a job's log."""

    def __init__(self, name: str, say: Say) -> None:
        self.total = 0  # pooch sets it; 0 if the server does not say
        self._name, self._say = name, say
        self._done = self._done_when_told = 0
        self._told_at = time.monotonic()

    def update(self, n_bytes: int) -> None:
        self._done = min(self._done + n_bytes, self.total or self._done + n_bytes)
        news = self._done - self._done_when_told > (self.total or self._done) / 20
        if news and time.monotonic() - self._told_at >= PROGRESS_SECONDS:
            of_total = f" of {self.total / 1e6:,.1f}" if self.total else ""
            self._say(f"{self._name}: {self._done / 1e6:,.1f}{of_total} MB")
            self._done_when_told, self._told_at = self._done, time.monotonic()

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        pass
