"""Maturin's build backend, with the `mpi` feature wherever there is an `mpicc`."""

import os
import shutil
from collections.abc import Mapping
from typing import Any

import maturin
from maturin import (  # noqa: F401
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

Settings = Mapping[str, Any] | None


def _with_mpi(settings: Settings) -> Settings:
    if os.environ.get("TIMEWARP_MPI") == "off" or not shutil.which(os.getenv("MPICC", "mpicc")):
        return settings
    arguments = [*maturin.get_maturin_pep517_args(settings), "--features", "mpi"]
    return {"maturin.build-args": arguments}


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return str(maturin.build_wheel(wheel_directory, _with_mpi(config_settings), metadata_directory))


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    settings = _with_mpi(config_settings)
    return str(maturin.build_editable(wheel_directory, settings, metadata_directory))
