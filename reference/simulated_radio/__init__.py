"""Builds the simulated radio, and words its device arguments."""

import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

_PREFIX = Path(sys.base_prefix)


def missing(radio):
    """What this machine lacks to simulate the radio, or None."""
    if not shutil.which("c++"):
        return "a C++ compiler"
    if not (_PREFIX / "include/SoapySDR/Device.hpp").exists():
        return "SoapySDR's headers (libsoapysdr-dev)"
    if radio == "usrp" and not any(any(_PREFIX.glob(f"{lib}/uhd/modules/libsoapy*")) for lib in ("lib*", "lib/*")):
        return "UHD's bridge to SoapySDR (uhd-soapysdr)"
    return None


def build(folder):
    """Compile the driver into `folder`, and return the environment in which GNU Radio finds it."""
    paths = [] if Path("/usr") == _PREFIX else [f"-I{_PREFIX}/include", f"-L{_PREFIX}/lib"]
    source, library = Path(__file__).with_name("driver.cpp"), Path(folder) / "libtbrasim.so"
    flags = ["-std=c++17", "-O2", "-fcx-limited-range", "-shared", "-fPIC", "-pthread"]
    subprocess.run(["c++", *flags, *paths, source, "-lSoapySDR", "-o", library], check=True)
    return {"SOAPY_SDR_PLUGIN_PATH": str(folder)}


def device_args(radio, air, impairments=None, **settings):
    """They always name the driver: UHD would otherwise search the network. driver.cpp lists the settings."""
    own = {"usrp": {"type": "soapy", "model": "b210"}, "hackrf": {"model": "hackrf"}}.get(radio, {})
    faults = asdict(impairments) if impairments else {}
    every = {"driver": "tbrasim", "air": air, **own, **faults, **settings}
    return ",".join(f"{key}={value}" for key, value in every.items())
