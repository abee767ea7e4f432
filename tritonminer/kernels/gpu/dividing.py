"""Starts the kernels whose work follows the degrees, so that no launch is long and none waits on one program.

`pieces.py` is the kernels' side of this, and explains the words.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import torch

from ...csr.lists import chunks
from . import pieces
from .launch import LANES, Arguments, launch_programs, tiles
from .meter import Meter
from .tuning import Tuning

# Fewer waves of programs would leave much of the GPU idle as a launch ends.
_FEWEST_WAVES = 4
# Setting up a row takes at least as long as so many slots. So a launch of many rows can afford heavier tiles.
_SLOTS_TO_SET_UP_A_ROW = 4


class Load(NamedTuple):
    """What the host knows of a launch's work, without a look at the device."""

    rows: int
    longest: int  # no row has more slots
    cost: int = 1  # of one of these slots, in those of `Tuning`
    tile: int = LANES  # rows to a program


def launch_in_turns(
    kernel: Any,
    meter: Meter,
    programs: int,
    most_work: int,
    arguments: Arguments,
    variant: Hashable = None,
    share: float = 0.0,
) -> None:
    """Starts so many programs, of up to `most_work` each, in short launches. They finish `share` of the meter."""
    tuning = meter.tuning
    at_once = max(tuning.launch_work // max(most_work, 1), _FEWEST_WAVES * tuning.resident_programs)
    for some in chunks(programs, at_once):
        count = some.stop - some.start
        launch_programs(kernel, meter.device, count, arguments | {"last_program": programs - 1 - some.start}, variant)
        meter.launched(count * most_work, share * count / programs)


def _quota(load: Load, tuning: Tuning) -> int:
    """The most slots for one program: fewer where the GPU would not be full, and more where it is full for long."""
    rows_each = load.rows / tuning.resident_programs
    work = max(min(tuning.piece_work, rows_each * load.longest * load.cost), _SLOTS_TO_SET_UP_A_ROW * rows_each)
    return math.ceil(work / (load.cost * tuning.piece_step)) * tuning.piece_step


def launch_by_work(
    kernel: Any,
    meter: Meter,
    load: Load,
    arguments: Arguments,
    variant: Hashable = None,
    *,
    carried: int = 0,
    share: float = 0.0,
) -> bool:
    """Starts a kernel that takes a schedule, and returns whether some tile was shared among programs.

    Each piece has `carried` words to hand on, if any. Only a launch with long lists waits for the device.
    """
    tuning, count = meter.tuning, tiles(load.rows, load.tile)

    def run(stage: Any, programs: int, slots: int, share: float) -> None:
        staged = arguments | {"stage": stage.value}
        launch_in_turns(kernel, meter, programs, slots * load.cost, staged, variant, share)

    if load.longest < tuning.long_list or not count:
        arguments = arguments | {"quota": 0, "claims": meter.unread, "carries": meter.unread}
        run(pieces.WHOLE_TILES, count, load.tile * load.longest, share)
        return False
    quota = _quota(load, tuning)
    claims = torch.zeros(1 + count * pieces.CLAIM_FIELDS.value, dtype=torch.int64, device=meter.device)
    arguments = arguments | {"quota": quota, "claims": claims, "carries": claims}
    run(pieces.LIGHT_TILES, count, quota, 0.0)
    heavy_tiles, claimed = divmod(int(claims[0]), 1 << pieces.PIECE_BITS.value)
    light_share = share * (count - heavy_tiles) / (count - heavy_tiles + claimed)
    meter.finished(light_share)
    if claimed and carried:
        arguments["carries"] = torch.zeros(1 + carried * claimed, dtype=torch.int64, device=meter.device)
        run(pieces.CARRIES, claimed, quota, 0.0)
        arguments["carries"].cumsum_(0)
    run(pieces.PIECES, claimed, quota, share - light_share)
    return bool(claimed)
