"""Equal values have equal fingerprints, and others do not."""

import copy
import functools
from dataclasses import dataclass

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxret.batch.fingerprint import fingerprint
from jaxret.rt import DiscreteOrdinates

LEAVES = st.none() | st.booleans() | st.integers(-2, 2) | st.sampled_from([0.0, -0.0, 1.0, "", "1", b"1"])
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(LEAVES, inner),
    max_leaves=6,
)


@given(VALUES, VALUES)
def test_only_values_that_print_alike_share_a_fingerprint(first, second):
    assert fingerprint(first) == fingerprint(copy.deepcopy(first))
    assert (fingerprint(first) == fingerprint(second)) == (repr(first) == repr(second))


def test_an_array_is_its_shape_type_and_values():
    zeros = np.zeros((2, 3))
    others = zeros.T, zeros.astype(int), zeros + np.eye(2, 3) * 1e-300, np.ma.masked_equal(zeros, 0), zeros
    assert len({fingerprint(array).digest for array in others}) == len(others)
    assert fingerprint(zeros) == fingerprint(np.asfortranarray(zeros))


def test_a_users_code_is_found_wherever_it_hides():
    @dataclass(frozen=True)
    class Mine(DiscreteOrdinates):
        pass

    def mine(x):
        return x

    assert fingerprint((DiscreteOrdinates(8), functools.partial(np.add, 1))).is_own
    for value in Mine(8), functools.partial(mine), jax.jit(mine), jax.vmap(mine), jax.grad(mine), jax.custom_jvp(mine):
        assert not fingerprint(value).is_own and not fingerprint(value).unseen


def test_a_function_that_calls_itself_has_one():
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    assert fingerprint(factorial) == fingerprint(factorial) and not fingerprint(factorial).unseen
