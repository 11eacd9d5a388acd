"""Start the app, and open it in a browser."""

import argparse
import os
import runpy
import subprocess
import sys
import threading

from lrnta_core.bundle import ROOT
from lrnta_core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="the port (default: 8501, or the next free one)")
    parser.add_argument(
        "--address",
        help="where to listen (default: localhost); 0.0.0.0 lets in everyone on the network",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--allow-paths",
        action="store_true",
        help="let every visitor open any file that this account can read, by its path; by default "
        "only an app that opens its own browser on localhost offers paths",
    )


def run(args: argparse.Namespace) -> None:
    if args.port is not None and not 0 < args.port < 65536:
        raise InputError(f"The port must be from 1 to 65535, not {args.port}.")
    if args.allow_paths:
        os.environ["LRNTA_ALLOW_PATHS"] = "1"
    # The codec compiles in its own process, or it would hold the server's interpreter lock.
    warm_up = [sys.executable, "-m", "lrnta_core.scenes.codec.warm_up"]
    threading.Thread(target=subprocess.call, args=(warm_up,), daemon=True).start()
    # Streamlit finds .streamlit/config.toml beside the script, whatever the working directory.
    options = {"port": args.port, "address": args.address, "headless": args.no_browser or None}
    flags = [f"--server.{name}={value}" for name, value in options.items() if value is not None]
    sys.argv = ["streamlit", "run", str(ROOT / "app.py"), *flags]
    runpy.run_module("streamlit", run_name="__main__")
