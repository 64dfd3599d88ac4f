"""Builds the compiled simplex method. Without a C++ compiler, pbnb installs with HiGHS alone."""

from glob import glob

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup

ParallelCompile().install()
simplex = Pybind11Extension(
    "pbnb.lp.simplex._native",
    sorted(glob("pbnb/lp/simplex/native/*.cpp")),
    depends=sorted(glob("pbnb/lp/simplex/native/*.hpp")),
    cxx_std=17,
    extra_compile_args=["-O3"],
    optional=True,
)
setup(ext_modules=[simplex])
