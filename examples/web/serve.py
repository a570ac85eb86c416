"""Build the breathing page, and serve it to this computer alone.

Other arguments go to `correncoder export`, such as --window 20 or --delay 5.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).resolve().parent
MODULES = HERE / "node_modules"
LIBRARY_FILES = (
    "onnxruntime-web/dist/ort.wasm.bundle.min.mjs",
    "onnxruntime-web/dist/ort-wasm-simd-threaded.wasm",
    "papaparse/papaparse.min.js",
)
FS = 120  # high enough that the graph's own filter, not the page's grid, meets mains hum
DEMO_FS = 30


def fail(message: str) -> None:
    print(message, file=sys.stderr)
    raise SystemExit(2)


def install_libraries() -> None:
    """Fetch the libraries, unless the versions that package.json names are here."""
    wanted = json.loads((HERE / "package.json").read_bytes())["dependencies"]
    with suppress(FileNotFoundError):
        found = {name: (MODULES / name / "package.json").read_bytes() for name in wanted}
        if {name: json.loads(text)["version"] for name, text in found.items()} == wanted:
            return
    names = " and ".join(wanted)
    if not (npm := shutil.which("npm")):
        fail(f"The page needs npm to fetch {names}: install Node.js 20 or newer.")
    print(f"Fetching {names}.", flush=True)
    if subprocess.run([npm, "install", "--no-audit", "--no-fund"], cwd=HERE).returncode:
        fail(f"npm could not install {names}: see its message above.")


def build(folder: Path, model: str = "robust", export_flags: Sequence[str] = ()) -> None:
    """Write everything that the page loads into `folder`, which any static host can serve."""
    if not all(map(find_spec, ("correncoder", "torch", "onnxscript"))):
        fail(
            "Building the page needs correncoder with its train extra: "
            'run pip install ".[train]" in the correncoder source folder, or run make web.'
        )
    install_libraries()
    import numpy as np

    from correncoder import cli, simulate

    print("Exporting the model.", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    flags = ["--live", str(FS), "--option", "waveform=volume", *export_flags]
    if status := cli.main(["export", model, *flags, "--out", str(folder / "breathing.onnx")]):
        raise SystemExit(status)
    libraries = [MODULES / name for name in LIBRARY_FILES]
    for file in [*(HERE / "page").iterdir(), HERE / "breathing.mjs", *libraries]:
        shutil.copyfile(file, folder / file.name)
    # page/main.mjs describes this recording.
    demo = simulate(300, DEMO_FS, [14, 14, 20, 20, 10, 10], irregularity=0.04).ppg
    demo[100 * DEMO_FS : 108 * DEMO_FS] = np.nan  # the sensor slips
    table = np.column_stack([np.arange(len(demo)) / DEMO_FS, demo])
    np.savetxt(folder / "demo.csv", table, "%.4f", ",", header="time_s,ppg", comments="")


class Handler(SimpleHTTPRequestHandler):
    """Serves files quietly, with the types that browsers demand and some systems don't know."""

    def guess_type(self, path: str) -> str:
        types = {".mjs": "text/javascript", ".wasm": "application/wasm"}
        return types.get(Path(path).suffix) or super().guess_type(path)

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-cache")  # or a rebuilt model may not be loaded
        super().end_headers()

    def log_message(self, *_: object) -> None:
        pass


def open_server(folder: Path, port: int = 0) -> ThreadingHTTPServer:
    """A server on the loopback address. Port 0 stands for any free one."""
    return ThreadingHTTPServer(("127.0.0.1", port), partial(Handler, directory=str(folder)))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--model", default="robust", help="a fine-tuned model.pt (default: robust)")
    add("--out", type=Path, default=HERE.parents[1] / "out" / "web", help="default: out/web")
    add("--port", type=int, default=8000, help="default: 8000")
    args, export_flags = parser.parse_known_args(argv)
    try:
        server = open_server(args.out, args.port)
    except (OSError, OverflowError) as error:
        fail(f"Port {args.port} can't be used ({error}): choose another with --port.")
    with server, suppress(KeyboardInterrupt):
        build(args.out, args.model, export_flags)
        print(f"Open http://localhost:{server.server_port}/ and press Ctrl+C to stop.", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
