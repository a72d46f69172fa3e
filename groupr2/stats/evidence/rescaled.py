"""The likelihood of a group's total variance where the group has varying terms.

Its levels are too many to factorise. So each level, and each of its columns, is moved as its own
normal approximation says, while the model's other effects make up for that as far as they can. The
true density at where they all land makes the integral exact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.evidence.likelihoods import GlmDraws
from groupr2.stats.evidence.totals import NODES, TotalPrior
from groupr2.stats.glm.model import Glm

# As in `Ratios`, the likelihood is taken as level until the group has changed its log by this much.
_FELT = 0.02
# A draw keeps no trace of a coefficient whose log λ² is below this.
_LOST = -100.0
# Those that make up for the group: so many columns, the largest term, and terms of so many levels.
_FOLLOWING_COLUMNS, _FOLLOWING_LEVELS = 60, 2000
# Vectors that find a matrix's diagonal.
_PROBES = 24


class _Effects(NamedTuple):
    """Some coefficients and levels."""

    # Sparse, and shaped (rows, effects).
    design: Any
    # Their places in b and then in `flat`, and for each the column whose variance it has.
    in_b: Ints
    in_flat: Ints
    owners: Ints

    def at(self, b: Floats, flat: Floats) -> Floats:
        return np.append(b[self.in_b], flat[self.in_flat])


@dataclass(frozen=True)
class Rescaled:
    glm: Glm
    sampled: GlmDraws
    # The group's.
    columns: Ints
    seed: int

    @property
    def cost(self) -> float:
        """Of a draw, in about nanoseconds."""
        products = self._own.design.nnz + self._others.design.nnz + 3 * self._grams[1].nnz
        return float(5e5 + 50 * self._grams[0].nnz + NODES * (25 * len(self.glm.y) + products))

    def _effects(self, columns: Ints, flat: Ints) -> _Effects:
        """Of these columns or terms, and then of these entries of γ."""
        # Slow to import, and most fits never come here.
        from scipy.sparse import csr_array, hstack

        glm, varying = self.glm, self.glm.varying
        assert varying
        plain, owners = np.setdiff1d(columns, varying.columns), varying.columns[varying.terms]
        levels = np.flatnonzero(np.isin(owners, columns))
        parts = csr_array(glm.x[:, plain]), varying.matrix[:, levels], csr_array(glm.flat[:, flat])
        in_flat = np.append(glm.flat.shape[1] + levels, flat)
        return _Effects(hstack(parts, "csr"), plain, in_flat, np.append(plain, owners[levels]))

    @cached_property
    def _own(self) -> _Effects:
        return self._effects(self.columns, np.arange(0))

    @cached_property
    def _others(self) -> _Effects:
        varying = self.glm.varying
        assert varying
        counts = np.diff(varying.edges) * ~np.isin(varying.columns, self.columns)
        terms = varying.columns[
            (counts > 0) & ((counts <= _FOLLOWING_LEVELS) | (counts == counts.max()))
        ]
        largest = np.argsort(-np.einsum("ij,ij->j", self.sampled.b, self.sampled.b))
        plain = largest[~np.isin(largest, np.append(varying.columns, self.columns))]
        return self._effects(
            np.append(plain[:_FOLLOWING_COLUMNS], terms), np.arange(self.glm.flat.shape[1])
        )

    @cached_property
    def _typical(self) -> tuple[Floats, Floats]:
        """The group's effects, and each row's working weight times s²."""
        sampled = self.sampled
        b, flat = sampled.b.mean(axis=0), sampled.flat.mean(axis=0)
        aux = {name: np.asarray(np.median(values)) for name, values in sampled.aux.items()}
        weight = self.glm.working(self.glm.eta(b, flat), aux)[1] * self.glm.scale(aux) ** 2
        return self._own.at(b, flat), weight

    @cached_property
    def _grams(self) -> tuple[Any, Any, Floats]:
        """Under those weights: of the others, of them with the group, and the group's diagonal."""
        own, others, weight = self._own.design, self._others.design, self._typical[1]
        weighted = (others * weight[:, None]).T.tocsr()
        return (weighted @ others).tocsc(), weighted @ own, own.power(2).T @ weight

    def log_ratio(self, draw: int, logs: Floats, law: TotalPrior) -> float:
        """As `Ratios` has it, from the draw's log λ². Effects are in units of s."""
        from scipy.sparse.linalg import splu

        glm, sampled, own, others = self.glm, self.sampled, self._own, self._others
        (gram, crossed, squares), (means, roots) = self._grams, glm.flat_prior
        b, flat, s = sampled.b[draw], sampled.flat[draw], sampled.scale[draw]
        aux = {name: values[draw] for name, values in sampled.aux.items()}
        rng, start = np.random.default_rng([self.seed, 2, 3, draw]), glm.eta(b, flat)

        # The others, each over its prior sd.
        sds = np.append(np.exp(np.clip(logs[others.owners], _LOST, 40) / 2), np.ones(len(means)))
        firmness = np.append(np.ones(len(others.owners)), (s * roots) ** 2)
        theirs = (others.at(b, flat) - np.append(0 * others.owners, means)) / (s * sds)
        precision = gram.copy()
        precision.data *= sds[gram.indices] * np.repeat(sds, np.diff(gram.indptr))
        precision.setdiag(precision.diagonal() * (1 + 1e-12) + firmness + 1e-100)
        solve = splu(precision, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
        sds, values = sds[:, None], own.at(b, flat) / s

        def moved(to: Floats) -> tuple[Floats, Floats]:
            """η and the others, for each column of the group's effects."""
            change = to - values[:, None]
            following = -solve(sds * (crossed @ change))
            eta = start[:, None] + s * (own.design @ change + others.design @ (sds * following))
            return eta, theirs[:, None] + following

        count, typical = len(values), self._typical[0] / s
        probes = np.eye(count) if count <= _PROBES else rng.choice([-1.0, 1.0], (count, _PROBES))
        absorbed = crossed.T @ (sds * solve(sds * (crossed @ probes)))
        information = squares - np.vecdot(probes, absorbed) / np.vecdot(probes, probes)
        information = np.clip(information, 1e-6 * squares, squares)
        eta, followed = moved(typical[:, None])
        slope = s * glm.working(eta, aux)[0]
        back = solve(sds * (others.design.T @ slope) - firmness[:, None] * followed)
        pull = information * typical + (own.design.T @ slope - crossed.T @ (sds * back))[:, 0]

        log_total = float(np.logaddexp.reduce(logs[self.columns]))
        shares = np.exp(np.maximum(logs[own.owners] - log_total, -300) / 2)
        strengths, pull, root = (
            shares**2 * information,
            shares * pull,
            np.exp(max(log_total, -300) / 2),
        )
        z = np.divide(
            values, shares * root, out=rng.standard_normal(count), where=logs[own.owners] > _LOST
        )
        drawn = strengths * root**2
        held = (z - root * pull / (1 + drawn)) * np.sqrt(1 + drawn)

        def heights(totals: Floats) -> Floats:
            spread = 1 + strengths[:, None] * totals
            z = np.sqrt(totals) * pull[:, None] / spread + held[:, None] / np.sqrt(spread)
            eta, followed = moved(shares[:, None] * np.sqrt(totals) * z)
            prior = np.sum(z**2 + np.log(spread), axis=0) + firmness @ followed**2
            return np.asarray(glm.log_likelihood(eta, aux).sum(axis=0) - prior / 2)

        felt = np.log(_FELT / (strengths.sum() + pull @ pull + 1e-30))
        given = felt, max(log_total, felt), np.sum((drawn / (1 + drawn)) ** 2)
        nodes = law.nodes(*(np.array([each]) for each in given))
        totals = np.append(0.0, np.exp(np.clip(nodes, -300, 60)))
        found = np.concatenate(
            [heights(totals[part]) for part in blocks(len(totals), len(start) // 4)]
        )
        return -float(law.log_mean(nodes, np.maximum(found[1:] - found[0], -1e100)))
