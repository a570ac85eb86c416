"""Every test talks to a server on the loopback interface that it starts itself."""

import hashlib
import io
import json
import threading
import zipfile
from collections import Counter
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from correncoder.cli import main
from correncoder.datasets import download as module
from correncoder.datasets import load_dataset
from correncoder.datasets.download import download
from correncoder.errors import DatasetError

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword::wfdb")

DATAVERSE_INDEX = "/api/datasets/:persistentId/?persistentId=doi:10.5683/SP2/NLB8IT"
BIDMC = {"bidmc01.hea": b"header", "bidmc01.dat": b"samples" * 999, "bidmc02.dat": b"more"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        host = self.server
        host.hits[self.path] += 1
        fault = host.faults[self.path].pop(0) if host.faults.get(self.path) else None
        if isinstance(fault, tuple):
            status, headers, body = fault
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)
            return
        if isinstance(fault, int) or self.path not in host.pages:
            self.send_error(fault or 404)
            return
        body = host.pages[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[: len(body) // 2], "corrupt": body[::-1]}.get(fault, body))

    def log_message(self, *args):
        pass


class Host(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.pages, self.faults, self.hits = {}, {}, Counter()

    def as_physionet(self, files):
        lines = [f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items()]
        self.pages = {f"/{name}": body for name, body in files.items()}
        self.pages["/SHA256SUMS.txt"] = "".join(lines).encode()

    def as_dataverse(self, files, algorithm="MD5"):
        entries = []
        for number, (name, body) in enumerate(files.items(), 100):
            digest = hashlib.new(algorithm.replace("-", "").lower(), body).hexdigest()
            file = {"id": number, "filename": name}
            if algorithm == "MD5":
                file["md5"] = digest
            else:
                file["checksum"] = {"type": algorithm, "value": digest}
            entries.append({"directoryLabel": "data/mat", "dataFile": file})
            self.pages[f"/api/access/datafile/{number}"] = body
        listing = {"status": "OK", "data": {"latestVersion": {"files": entries}}}
        self.pages[DATAVERSE_INDEX] = json.dumps(listing).encode()

    def as_zenodo(self, number, archives):
        files = []
        for name, members in archives.items():
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for member in members.items():
                    archive.writestr(*member)
            self.pages[f"/records/{number}/files/{name}"] = body = buffer.getvalue()
            files.append({"key": name, "checksum": f"md5:{hashlib.md5(body).hexdigest()}"})
        self.pages[f"/api/records/{number}"] = json.dumps({"id": number, "files": files}).encode()

    def as_bucket(self, files):
        """One file to a page of the listing."""
        page = "/?list-type=2&prefix=ds000210/"
        for number, (name, body) in enumerate(files.items(), 1):
            self.pages[f"/ds000210/{name}"] = body
            token = f"<NextContinuationToken>{number}+=</NextContinuationToken>"
            self.pages[page] = (
                '<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">'
                f"{token if number < len(files) else ''}<Contents><Key>ds000210/{name}</Key>"
                f"<ETag>&quot;{hashlib.md5(body).hexdigest()}&quot;</ETag></Contents>"
                "</ListBucketResult>"
            ).encode()
            page = f"/?list-type=2&prefix=ds000210/&continuation-token={number}%2B%3D"


@pytest.fixture(autouse=True)
def host(monkeypatch):
    """The local server, which also takes the publishers' places."""
    with Host() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        server.waits_s = []
        clock = SimpleNamespace(sleep=server.waits_s.append, time=lambda: 1000)
        for library in ("pooch.core", "urllib3.util.retry"):
            monkeypatch.setattr(f"{library}.time", clock)
        for name, source in module.SOURCES.items():
            monkeypatch.setitem(module.SOURCES, name, replace(source, url=server.url))
        yield server
        server.shutdown()
        thread.join()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_bidmc_loader_reads_what_the_command_fetched(host, tmp_path, capsys):
    import wfdb

    signals = np.random.default_rng(0).normal(size=(1000, 2))
    published = tmp_path / "published"
    (published / "bidmc_csv").mkdir(parents=True)
    about = {"comments": ["<age>: 70 <source>: s01234"], "write_dir": str(published)}
    wfdb.wrsamp("bidmc01", 125, ["NU"] * 2, ["RESP,", "PLETH,"], signals, fmt=["16"] * 2, **about)
    (published / "bidmc_csv/bidmc_01_Breaths.csv").write_text("a, b\n126, 127\n501, 502\n")
    host.as_physionet(contents(published))

    assert main(["download", "bidmc", "--data-root", str(tmp_path), "--url", f"{host.url}/"]) == 0
    assert "Open Data Commons" in capsys.readouterr().out
    (record,) = load_dataset("bidmc", tmp_path)
    np.testing.assert_allclose(record.ppg, signals[:, 1], atol=1e-3)
    assert record.patient == "s01234"
    assert record.breath_marks_s[0].tolist() == [1, 4]


@pytest.mark.parametrize("name", ["capnobase", "bidmc"])
def test_real_files_load_as_the_originals_do(name, host, real, data_root, tmp_path):
    original = real(name)[0]
    folder = data_root / name
    if name == "capnobase":
        host.as_dataverse({"0009_8min.mat": (folder / "0009_8min.mat").read_bytes()})
    else:
        host.pages = {f"/{key}": body for key, body in contents(folder).items()}
        lines = host.pages["/SHA256SUMS.txt"].splitlines(keepends=True)  # the publisher's own
        host.pages["/SHA256SUMS.txt"] = b"".join(x for x in lines if b"01" in x.split()[1])
    download(name, tmp_path)
    (record,) = load_dataset(name, tmp_path)
    np.testing.assert_array_equal(record.ppg, original.ppg)
    np.testing.assert_array_equal(record.breath_marks_s[-1], original.breath_marks_s[-1])
    assert record.labels.keys() == original.labels.keys()


@pytest.mark.parametrize("algorithm", ["MD5", "SHA-1"])
def test_only_the_matlab_files_of_a_dataverse_are_fetched(algorithm, host, tmp_path):
    others = {"0009_8min_signal.tab": b"table", "../0010_8min.mat": b"elsewhere"}
    host.as_dataverse({"0009_8min.mat": b"matlab", **others}, algorithm)
    download("capnobase", tmp_path)
    assert contents(tmp_path) == {"capnobase/0009_8min.mat": b"matlab"}


def test_files_get_the_usual_permissions(host, tmp_path):
    host.as_physionet(BIDMC)
    (tmp_path / "usual").touch()
    fetched = download("bidmc", tmp_path) / "bidmc01.dat"
    assert fetched.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_passing_faults_are_retried(host, tmp_path):
    host.as_physionet(BIDMC)
    host.faults = {"/SHA256SUMS.txt": [429], "/bidmc01.dat": [503, "cut", "corrupt"]}
    assert contents(download("bidmc", tmp_path)) == BIDMC
    assert host.hits["/bidmc01.dat"] == 4


@pytest.mark.parametrize(("fault", "cause"), [("cut", "broke off"), ("corrupt", "checksum")])
def test_a_failure_leaves_no_half_file_and_a_second_run_goes_on(fault, cause, host, tmp_path):
    host.as_physionet(BIDMC)
    host.faults = {"/bidmc01.hea": [fault] * 3}
    with pytest.raises(DatasetError, match=f"bidmc01.hea.*{cause}"):
        download("bidmc", tmp_path)
    assert list(contents(tmp_path)) == ["bidmc/bidmc01.dat"]
    assert contents(download("bidmc", tmp_path)) == BIDMC
    assert host.hits["/bidmc01.dat"] == 1


def test_a_damaged_copy_is_repaired(host, tmp_path):
    host.as_physionet(BIDMC)
    (download("bidmc", tmp_path) / "bidmc02.dat").write_bytes(b"mo")
    assert contents(download("bidmc", tmp_path)) == BIDMC


def test_a_refusal_is_not_retried_and_says_how_to_download_by_hand(host, tmp_path, capsys):
    host.faults = {DATAVERSE_INDEX: [403] * 4}
    assert main(["download", "capnobase", "--data-root", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert "403" in message and "by hand" in message and str(tmp_path / "capnobase") in message
    assert host.hits[DATAVERSE_INDEX] == 1
    host.as_physionet(BIDMC)
    host.faults = {"/bidmc01.dat": [403] * 4}
    with pytest.raises(DatasetError, match="403"):
        download("bidmc", tmp_path)
    assert host.hits["/bidmc01.dat"] == 1


@pytest.mark.parametrize("name", module.SOURCES)
@pytest.mark.parametrize("page", [b"<html>Please sign in</html>", b'{"data": []}'])
def test_a_page_that_is_no_list_of_files_is_an_error(name, page, host, tmp_path):
    host.pages = {f"/{module.SOURCES[name].index}": page}
    with pytest.raises(DatasetError, match="lists no recordings"):
        download(name, tmp_path)


def test_bad_arguments_are_named(tmp_path):
    with pytest.raises(DatasetError, match="capnobase, bidmc"):
        download("dalia", tmp_path)
    with pytest.raises(DatasetError, match="starts with https"):
        download("bidmc", tmp_path, url="mirror")


@pytest.mark.parametrize(
    ("name", "first"),
    [("marsh", "0005/*"), ("mimic_perform", "*/*m_af_001.*"), ("ds000210", "sub-02/**/*rest*")],
)
def test_archives_and_buckets_load_as_the_originals_do(name, first, host, data_root, tmp_path):
    folder = data_root / name
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob(first)}
    if not files:
        pytest.skip(f"needs {name} under CORRENCODER_DATA")
    if name == "ds000210":
        host.as_bucket({"sub-02/anat/sub-02_T1w.nii.gz": b"large"} | files)
    else:
        members = {f"top/{key}": body for key, body in files.items()} | {"top/ECG.mat": b"unused"}
        number, archive = (3673924, "MARSH") if name == "marsh" else (6807403, f"{name}_af_wfdb")
        host.as_zenodo(number, {f"{archive}.zip": members, "mimic_perform_af_csv.zip": {}})
    found = contents(download(name, tmp_path))
    assert {key: body for key, body in found.items() if not key.endswith(".zip")} == files
    assert len(found) == len(files) + (name != "ds000210")
    assert len(load_dataset(name, tmp_path)) == 1


def test_an_archive_cannot_write_outside_its_folder(host, tmp_path):
    host.as_zenodo(3673924, {"all.zip": {"../../PPG.mat": b"a", "../../07/IP.mat": b"b"}})
    download("marsh", tmp_path / "root")
    assert set(contents(tmp_path)) == {"root/marsh/all.zip", "root/marsh/07/IP.mat"}
    host.as_zenodo(3673924, {"all.zip": {"Readme.txt": b"a"}})
    with pytest.raises(DatasetError, match=r"all\.zip.*no recordings.*by hand"):
        download("marsh", tmp_path)


def test_retry_after_is_obeyed_within_a_limit(host, tmp_path):
    host.as_physionet(BIDMC)
    asked = ("7", formatdate(1040, usegmt=True))
    host.faults = {"/bidmc01.dat": [(429, {"Retry-After": value}, b"") for value in asked]}
    assert contents(download("bidmc", tmp_path)) == BIDMC
    host.faults = {"/SHA256SUMS.txt": [(503, {"Retry-After": "3600"}, b"")]}
    with pytest.raises(DatasetError, match="wait of 3600 s"):
        download("bidmc", tmp_path)
    assert host.waits_s == [7, 40]


@pytest.mark.parametrize(
    ("path", "status"),
    [(DATAVERSE_INDEX, 404), (DATAVERSE_INDEX, 200), ("/api/access/datafile/100", 400)],
)
def test_a_dataverses_own_message_is_shown(path, status, host, tmp_path):
    host.as_dataverse({"0009_8min.mat": b"matlab"})
    body = json.dumps({"status": "ERROR", "message": "Sign the guestbook\x1b"}).encode()
    host.faults = {path: [(status, {}, body)]}
    with pytest.raises(DatasetError, match=r'says "Sign the guestbook\\x1b"'):
        download("capnobase", tmp_path)
