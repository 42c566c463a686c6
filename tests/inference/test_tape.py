"""A tape against the dense matrix that it stands for."""

import numpy as np
import pytest

from bayesmort.inference.linear.tape import Tape, span


def dense(tape):
    """The tape's matrix, which must be the same by columns as by rows."""
    played = tape.finished()
    columns = np.column_stack([played @ unit for unit in np.eye(tape.inputs)])
    rows = np.vstack([unit @ played for unit in np.eye(tape.outputs)])
    np.testing.assert_allclose(rows, columns, atol=1e-12)
    return columns


@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (32, 32), (70, 5)])
@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_products_of_any_shape(shape, repeats, kind):
    stack = np.triu(np.random.default_rng(1).normal(size=(repeats, *shape)))
    tape = Tape(repeats * shape[1], repeats * shape[0], rounded=kind is np.float32)
    tape.product(tape.inputs, 0, stack, repeats)
    tape.product(tape.inputs, 0, stack[0], repeats)
    kept = stack.astype(kind).astype(float)
    expected = np.einsum("ij,irc->irjc", np.eye(repeats), kept + kept[0])
    np.testing.assert_allclose(dense(tape), expected.reshape(tape.outputs, -1), atol=1e-12)


def test_scattered_entries_and_runs():
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(40, 50)) * (rng.random((40, 50)) < 0.05)
    matrix += np.eye(40, 50, k=3) * rng.normal(size=50) + np.eye(40, 50, k=-21)
    tape, (rows, columns) = Tape(50, 40), np.nonzero(matrix)
    tape.entries(50 + rows, columns, matrix[rows, columns])
    np.testing.assert_allclose(dense(tape), matrix, atol=1e-14)


@pytest.mark.parametrize("matrix", [np.eye(9), np.arange(81.0).reshape(9, 9)])
def test_rows_in_any_order_times_a_matrix(matrix):
    tape = Tape(27, 27)
    tape.rows_times(span(27, 9, 3).T, span(0, 9, 3).T, matrix)
    np.testing.assert_allclose(dense(tape), np.kron(matrix.T, np.eye(3)), atol=1e-12)


def test_a_sweep_solves_a_triangular_system():
    links = np.random.default_rng(3).normal(0, 0.3, (4, 3, 3))
    tape = Tape(15, 15)
    tape.entries(span(15, 15), span(0, 15))
    tape.product(18, 15, links, 4)
    system = np.eye(15)
    for t, link in enumerate(links):
        system[3 * t + 3 : 3 * t + 6, 3 * t : 3 * t + 3] = -link
    np.testing.assert_allclose(dense(tape), np.linalg.inv(system), atol=1e-12)
