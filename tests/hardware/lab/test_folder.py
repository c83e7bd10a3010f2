"""A driver in another program, here a thread, which is written from the manual's protocol."""

import threading
import time
from contextlib import suppress

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pennylane_sipic as sipic
from benchmarks.foundry import tables
from pennylane_sipic._errors import InputError
from pennylane_sipic.hardware.lab.folder_protocol import read_answer

CHIP = sipic.Chip(modes=2, max_current_ma=7)
(SETTING,) = tables(CHIP, np.eye(2), np.eye(2))
PROJECTED = tables(sipic.Chip(scheme="projective"), np.eye(2), np.eye(2))[0]
COUNTS = [[1, 20], [300, 4000]]


def plain(number):
    return f"id {number}\ncoincidences 1 20 300 4000\nend {number}\n"


@pytest.fixture
def serve(tmp_path):
    """Starts a driver, whose ``answer`` gives the file's successive contents for each request."""
    stop, threads, requests = threading.Event(), [], []

    def loop(answer):
        last = None
        while not stop.wait(0.002):
            with suppress(OSError):  # Windows refuses to open a file while it is replaced
                lines = (tmp_path / "request.txt").read_text().splitlines()
                request = {key: values for key, *values in map(str.split, lines)}
                if request["id"] != last:
                    last = request["id"]
                    requests.append(request)
                    for content in answer(int(last[0])):
                        (tmp_path / "answer.txt").write_text(content)
                        time.sleep(0.005)

    def start(answer=lambda number: [plain(number)]):
        threads.append(threading.Thread(target=loop, args=(answer,)))
        threads[-1].start()
        return requests

    yield start
    stop.set()
    for thread in threads:
        thread.join()


def test_a_request_holds_the_setting_and_the_last_one_switches_off(serve, tmp_path):
    requests = serve()
    with qml.device("sipic.tsp", wires=2, chip=CHIP, lab=sipic.FolderLab(tmp_path)) as device:
        circuit = qml.QNode(lambda: (sipic.PairSource([0, 1]), sipic.coincidences())[1], device)
        assert circuit().tolist() == [1, 20, 300, 4000]
    first, last = requests
    assert list(first) == ["sipic", "id", "seconds", "detectors", "currents", "end"]
    assert (first["sipic"], first["seconds"], first["detectors"]) == (["1"], ["1.0"], ["2"])
    sent = [heater.current_ma for heater in sipic.to_heaters(circuit)[0].heaters]
    np.testing.assert_allclose(np.array(first["currents"], float), sent, atol=1e-6)
    assert set(last["currents"]) == {"0.000000"}


def test_stale_and_half_written_answers_are_waited_out(serve, tmp_path):
    def answer(number):
        old = plain(number - 1).replace("4000", "9")
        new = plain(number)
        return [old, new[:20] + old[20:], "", new[:-12], new[:-3], new]

    serve(answer)
    for _ in range(2):  # as when our side is started again
        assert sipic.FolderLab(tmp_path)(SETTING)["coincidences"].tolist() == COUNTS


def test_a_driver_may_start_late_and_clear_the_folder(serve, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("pennylane_sipic.hardware.lab.folder._PATIENCE_S", -1)  # the 1 s to count

    def start():
        while "still waiting" not in caplog.text:
            time.sleep(0.01)
        while True:
            with suppress(PermissionError):  # Windows cannot delete a file while the lab reads it
                (tmp_path / "request.txt").unlink()
                break
        serve()

    starter = threading.Thread(target=start)
    starter.start()
    assert sipic.FolderLab(tmp_path)(SETTING)["coincidences"].tolist() == COUNTS
    starter.join()
    assert "is it running" in caplog.text
    assert "has answered" in caplog.text


def test_a_silent_driver_stops_the_run_and_finds_the_heaters_off_when_it_returns(tmp_path, caplog):
    lab = sipic.FolderLab(tmp_path, timeout=0.05)
    with pytest.raises(sipic.DeviceFailure, match="has been silent"):
        sipic.calibrate(lab, CHIP, hours=0.001)
    assert "may still be on" in caplog.text
    assert "currents" + " 0.000000" * 8 in (tmp_path / "request.txt").read_text()


def test_a_drivers_error_is_tried_again_and_then_told(serve, tmp_path, no_pauses):
    requests = serve(lambda number: [f"id {number}\nerror No reply\nfrom COM3\nend {number}\n"])
    with pytest.raises(sipic.DeviceFailure, match=r"answer.txt: .* No reply from COM3"):
        sipic.calibrate(sipic.FolderLab(tmp_path), CHIP)
    assert len({request["id"][0] for request in requests}) == 8  # four tries, and four to end


def test_two_runs_in_one_folder_each_get_their_own_answers(serve, tmp_path):
    def answer(number):
        seconds = requests[-1]["seconds"][0]
        return [plain(number).replace("end", f"seconds {seconds}\nend")]

    def run(setting):
        lab = sipic.FolderLab(tmp_path)
        found[setting.seconds] = {lab(setting)["seconds"] for _ in range(5)}

    requests, found = serve(answer), {}
    other = threading.Thread(target=run, args=(type(SETTING)(2, None, 2.0, SETTING.heaters),))
    other.start()
    run(SETTING)
    other.join()
    assert found == {1: {1}, 2: {2}}


def test_a_folder_must_exist(tmp_path):
    with pytest.raises(ValueError, match="no such folder"):
        sipic.FolderLab(tmp_path / "absent")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "text",
    [
        "id 7|coincidences 1 20 300 4000|seconds 0.5|end 7|",
        "id 7|coincidences|1,20|300,4000|seconds 0.5|end 7",  # writematrix
        "id 7|coincidences [1 20;300 4000]|seconds 5e-01|end 7|",  # mat2str
        "id 7|coincidences|  1.0000000e+00  2.0000000e+01|  3.0e+02  4.0e+03|seconds .5|end 7|",
        "id\t7,000|coincidences\t1,000\t20,000|300,000\t4000,000|seconds\t0,500|end\t7,000|",
        "ID=7|Coincidences: 1;20;300;4,0E+3;|Seconds = 5,0E-1||END 7|00|end 6|",
        '"id",7|"coincidences",1,20,300,4000|"seconds",0.5|"end",7|',
        "id 7|coincidences 1, 20, 300, 4000,|seconds 0,5|end 7|\x1a",
    ],
)
def test_answers_are_read_as_other_programs_write_them(text, newline, encoding):
    answer = read_answer(text.replace("|", newline).encode(encoding), 7, SETTING)
    assert (answer["coincidences"].tolist(), answer["seconds"]) == (COUNTS, 0.5)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("coincidences 1 2", "must be 1 number"),
        ("coincidences NaN", "must be 1 number"),
        ("coincidences 1.234,5", "must be 1 number"),
        ("coincidences 1\ncoincidences 2", "given twice"),
        ("counts 1", "starts with 'counts'"),
        ("seconds 1", "no line of coincidences"),
    ],
)
def test_a_wrong_answer_names_the_cause(lines, cause):
    with pytest.raises(ValueError, match=cause):
        read_answer(f"id 7\n{lines}\nend 7\n".encode(), 7, PROJECTED)


@pytest.mark.parametrize("mark", ".,")
def test_a_thousands_mark_does_not_pass_for_a_decimal_one(mark):
    with pytest.raises(ValueError, match="thousands marks"):
        read_answer(plain(7).replace("4000", f"4{mark}000").encode(), 7, SETTING)


def test_no_beginning_of_an_answer_passes_for_the_whole():
    whole = plain(123456).strip().encode()
    assert [read_answer(whole[:n], 123456, SETTING) for n in range(len(whole))] == [None] * len(
        whole
    )


PIECES = ["id", "end", "7", "coincidences", "error", "seconds", "1e999", *" \n\r,.;-e[\0é"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_answer_is_read_awaited_or_refused(text):
    with suppress(InputError):
        answer = read_answer(f"id 7\n{text}\nend 7\n".encode(), 7, PROJECTED)
        assert answer is None or np.shape(answer["coincidences"]) == ()
