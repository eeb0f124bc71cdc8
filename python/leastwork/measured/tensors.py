"""Logarithms of symmetric matrices, packed as their upper triangles, and how errors carry over."""

from __future__ import annotations

import numpy as np

from leastwork._checks import Array


def packed(matrices: Array) -> Array:
    """The upper triangles of (..., m, m) matrices, row by row: shape (..., m (m + 1) / 2)."""
    return matrices[(..., *np.triu_indices(matrices.shape[-1]))]


def unpacked(triangles: Array) -> Array:
    """The symmetric matrices that `packed` made these from."""
    m = int(np.sqrt(2 * triangles.shape[-1]))
    rows, columns = np.triu_indices(m)
    matrices = np.empty((*triangles.shape[:-1], m, m))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices


def diagonal_products(matrices: Array) -> Array:
    """sqrt(a_ii a_jj), which bounds a_ij and has its units."""
    root = np.sqrt(np.abs(matrices.diagonal(axis1=-2, axis2=-1)))
    return root[..., :, None] * root[..., None, :]


def logarithm(matrices: Array) -> Array:
    """The packed logarithms of positive definite (k, m, m) matrices."""
    spectrum, vectors = np.linalg.eigh(matrices)
    return packed((vectors * np.log(spectrum)[:, None, :]) @ vectors.mT)


def exponential(logarithms: Array) -> Array:
    """The (k, m, m) matrices with these packed logarithms."""
    spectrum, vectors = np.linalg.eigh(unpacked(logarithms))
    return (vectors * np.exp(spectrum)[:, None, :]) @ vectors.mT


def exponential_jacobian(logarithms: Array) -> Array:
    """[k, a, b] = d exp(L)_a / d L_b for packed matrices, by the formula of Daleckii and Krein."""
    spectrum, vectors = np.linalg.eigh(unpacked(logarithms))
    half = (spectrum[:, :, None] - spectrum[:, None, :]) / 2
    ratio = np.divide(np.sinh(half), half, out=np.ones_like(half), where=half != 0)
    divided = np.exp(spectrum[:, :, None] - half) * ratio
    turn = vectors[:, None]
    changes = turn.mT @ unpacked(np.eye(logarithms.shape[-1])) @ turn
    return packed(turn @ (divided[:, None] * changes) @ turn.mT).mT


def sample_covariance_of(matrices: Array) -> Array:
    """a_ik a_jl + a_il a_jk, packed: how the entries of a Gaussian sample's covariance vary."""
    i, j = np.triu_indices(matrices.shape[-1])
    a, b = matrices[..., i, :], matrices[..., j, :]
    return a[..., i] * b[..., j] + a[..., j] * b[..., i]
