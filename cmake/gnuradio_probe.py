"""Tells the build which GNU Radio this Python has, in lines of NAME=VALUE.

It prints nothing if there is none.
"""

import glob
import importlib.util
import os


def main() -> None:
    spec = importlib.util.find_spec("gnuradio")
    folders = (spec and spec.submodule_search_locations) or []
    # An out-of-tree module alone makes a gnuradio folder too.
    folder = next((f for f in folders if os.path.isdir(os.path.join(f, "gr"))), None)
    if folder is None:
        return
    print(f"folder={folder}", flush=True)  # the import may crash
    try:
        from gnuradio import gr
    except Exception as error:
        print("error=" + " ".join(f"{type(error).__name__}: {error}".split()))
        return
    print(f"version={gr.version()}")
    for extension in glob.glob(os.path.join(glob.escape(folder), "gr", "gr_python*.so"))[:1]:
        print(f"extension={extension}")
    if os.path.exists("/proc/self/maps"):  # Linux
        with open("/proc/self/maps") as maps:
            loaded = [line for line in maps if "/libgnuradio-runtime" in line]
        for line in loaded[:1]:
            print("library=" + line[line.index("/") :].strip())


main()
