import io
import logging
import sys

from im_gym import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_listener_and_the_log_hear_how_much_is_done(caplog):
    heard = []
    with progress.listening(heard.append):
        assert list(progress.track("Reading", "ab")) == ["a", "b"]
        progress.report("Sorting")
    progress.report("Unheard")
    assert heard == [("Reading", 0, 2), ("Reading", 1, 2), ("Sorting", None, None)]
    assert caplog.messages == ["Reading: 0%", "Reading: 50%", "Sorting"]
    assert logging.getLogger("im_gym.progress").level == logging.NOTSET


def test_only_a_terminal_sees_the_bar(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    shown = []
    for stream in (Terminal(), io.StringIO()):
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.progress_bar("Fitting [bold]"):
            progress.report("round", 3, 4)
        shown.append(stream.getvalue())
    assert "75%" in shown[0]
    assert "Fitting [bold]: round" in shown[0]
    assert shown[1] == ""
