"""What `numpy.fft` lacks. A run does without `scipy.fft`, which is slow to import."""


def fast_length(least: int, *, real: bool = True) -> int:
    """The first length from `least` on that transforms quickly: no prime factor is over 5, or 11 if complex."""
    odd_parts = [1]
    for prime in (3, 5) if real else (3, 5, 7, 11):
        for part in odd_parts:  # which grows, so that every power of the prime is reached
            if part < least:
                odd_parts.append(part * prime)
    return min(part << ((int(least) - 1) // part).bit_length() for part in odd_parts) if least > 0 else 0
