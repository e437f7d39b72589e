"""Sets of up to 64 things as the bits of an integer. The compiler turns `count_bits` into one instruction."""

from structride.kernels.compiling import inner


@inner
def count_bits(word: int) -> int:
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@inner
def lowest_bit(word: int) -> int:
    return count_bits(~word & (word - 1))
