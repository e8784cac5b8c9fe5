import pytest
from scipy.io import loadmat


@pytest.fixture(params=["dirichlet", "midpoints"])
def stored(request, data):
    """The last trial of one of the authors' synthetic studies, with their results."""
    return loadmat(data(f"synthetic/results_{request.param}.mat"), squeeze_me=True)
