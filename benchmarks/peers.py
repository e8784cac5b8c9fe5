"""Other Python tools as whole processes: `python -m benchmarks.peers NAME CUBE RANK OUT`."""

import sys

import numpy as np
from scipy.io import loadmat


def smacc(pixels: np.ndarray, rank: int) -> np.ndarray:
    import spectral

    return spectral.smacc(pixels, min_endmembers=rank)[0]


def atgp_and_fcls(pixels: np.ndarray, rank: int) -> np.ndarray:
    """FCLS needs endmembers, and ATGP is PySptools' finder that runs on current SciPy."""
    np.int = int  # noqa: NPY001  (it uses this alias, which NumPy has dropped)
    from pysptools.abundance_maps.amaps import FCLS
    from pysptools.eea.eea import ATGP

    endmembers = ATGP(pixels, rank)[0]
    FCLS(pixels, endmembers)
    return endmembers


PEERS = {"Spectral Python, SMACC": smacc, "PySptools, ATGP and FCLS": atgp_and_fcls}

if __name__ == "__main__":
    name, cube, rank, out = sys.argv[1:]
    values = loadmat(cube)["Y"].T.astype(float)
    np.save(out, PEERS[name](values / values.max(), int(rank)))
