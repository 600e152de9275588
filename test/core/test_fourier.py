import pytest
from scipy.fft import next_fast_len

from wec_nodes.core.fourier import fast_length


@pytest.mark.parametrize("real", [True, False])
def test_the_lengths_are_scipys(real):
    for least in [*range(400), 24_001, 1_234_567, 2**24 + 1]:
        assert fast_length(least, real=real) == next_fast_len(least, real=real)
