"""Whether the tags use another line code or mapping than the reader."""

from dataclasses import replace

import numpy as np

from tbra.decoders.blind.mismatch import LOUDEST, votes
from tbra.decoders.dictionary.backscatter.candidates import FAINT
from tbra.decoders.dictionary.backscatter.free_replies import free_replies
from tbra.decoders.dictionary.backscatter.model import TagModel
from tbra.decoders.dictionary.beliefs import measure_patterns
from tbra.scheme.line_code import LINE_CODES
from tbra.scheme.scheme import Scheme

_MOST = 0.6  # of the loudest patterns' energy. A reply in the right line code explains more, but for crowds.


def other_scheme(scheme: Scheme, frame: np.ndarray) -> Scheme | None:
    """The scheme that the tags of an (A, N, T) frame seem to use, if it is not this one.

    The loudest patterns are demodulated freely. Under the right mapping, their IDs lead back to those very patterns.
    """
    model = TagModel(scheme, frame, None)
    model.iterate()  # further iterations would fill the patterns with pieces
    model.propagation.whiten()
    beliefs = model.propagation.beliefs
    measure_patterns(beliefs, np.zeros(len(beliefs.precisions), np.float32))
    patterns = np.argsort(-np.einsum("pbl,pbl->p", beliefs.means, beliefs.means))[:LOUDEST]
    spreads = 1 / beliefs.precisions[patterns, None, None]
    views = beliefs.means[patterns] + beliefs.whitened[beliefs.occasions[patterns]].sum(axis=1) * spreads
    views /= np.sqrt(np.maximum(spreads - beliefs.variances[patterns, None, None], model.noise_var / scheme.replicas))
    views = views.astype(np.float32).reshape(-1, *model.coordinates.weights.shape)
    heard = np.sum(views**2, axis=(1, 2)) - model.dimensions
    if heard.max() < FAINT:
        return None
    best, most = None, 0.0
    for line_code in sorted(LINE_CODES, key=lambda code: code != scheme.line_code):
        free = free_replies(replace(scheme, line_code=line_code), model.coordinates, views)
        explained = free.energies * (heard > FAINT)
        if explained.sum() <= max(most, _MOST * heard[heard > FAINT].sum()) and line_code != scheme.line_code:
            continue
        best, most = replace(scheme, line_code=line_code), explained.sum()
        tally = votes(best, free.ids, beliefs.occasions[patterns], explained)
        mapping = max(tally, key=lambda name: (tally[name], name == scheme.mapping))
        if tally[mapping] > most / 4:
            best = replace(best, mapping=mapping)
            break
    else:  # no mapping fits, so a line code must explain nearly all
        best = best if most > (1 + _MOST) / 2 * heard[heard > FAINT].sum() else scheme
    return None if best == scheme else best
