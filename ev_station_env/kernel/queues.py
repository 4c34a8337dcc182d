"""The ports and the queue, served first come, first served.

A station's queue is a ring buffer of the times at which its waiting cars get their ports. Infinity
always follows the last of them.
"""

import numpy as np

from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.state import LANES, World, lanes_of, list_positive


@inlined
def _wrapped(place: int, size: int) -> np.uint64:
    """`place % size` for a place below twice the size, without the division."""
    return unsigned(place - size if place >= size else place)


@inlined
def admit(world: World, tile_index: int) -> None:
    """Give each sale the port that frees first."""
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)

    size = world.queue_min.shape[1]
    for entry in range(list_positive(tile, lanes, tile.wait_min)):
        waiting = unsigned(tile.listed[entry])
        queue = world.queue_min[unsigned(tile_index * LANES) + waiting]
        tail = tile.queue_head[waiting] + tile.queue_length[waiting]
        start_min = tile.start_min[waiting]
        queue[_wrapped(tail, size)] = start_min
        queue[_wrapped(tail + 1, size)] = np.inf
        tile.queue_length[waiting] += 1
        tile.next_start_min[waiting] = min(tile.next_start_min[waiting], start_min)

    # The first port's new time sinks to its place among the others, as in an insertion sort.
    # Without a sale that time is its old one or now, which changes nothing.
    sinking_min = tile.scratch
    for lane in range(lanes):
        sinking_min[lane] = tile.leave_min[lane]
    last_port = world.free_at_min.shape[1] - 1
    for port in range(last_port):
        this_port = world.free_at_min[tile_index, port]
        next_port = world.free_at_min[tile_index, port + 1]
        for lane in range(lanes):
            sinking = sinking_min[lane]
            following = next_port[lane]
            this_port[lane] = min(sinking, following)
            sinking_min[lane] = max(sinking, following)
    for lane in range(lanes):
        world.free_at_min[tile_index, last_port, lane] = sinking_min[lane]


@inlined
def start_waiting_cars(world: World, tile_index: int, lanes: int) -> None:
    """Take off the queues the cars whose time has come, a car from each queue in each round."""
    tile = world.tiles[tile_index]
    size = world.queue_min.shape[1]
    # As in `list_positive`, every lane is written to the list, and only those with a car due stay.
    due = unsigned(0)
    for lane in range(lanes):
        tile.listed[due] = lane
        due += unsigned(tile.next_start_min[lane] <= tile.now_min[lane])
    while due:
        still_due = unsigned(0)
        for entry in range(due):
            starting = unsigned(tile.listed[entry])
            queue = world.queue_min[unsigned(tile_index * LANES) + starting]
            head = _wrapped(tile.queue_head[starting] + 1, size)
            tile.queue_head[starting] = head
            tile.queue_length[starting] -= 1
            tile.next_start_min[starting] = queue[head]
            tile.listed[still_due] = starting
            still_due += unsigned(tile.next_start_min[starting] <= tile.now_min[starting])
        due = still_due


@inlined
def count_present(world: World, tile_index: int, lanes: int) -> None:
    """Count the cars that wait or hold a port."""
    tile = world.tiles[tile_index]
    for lane in range(lanes):
        tile.present[lane] = tile.queue_length[lane]
    for port in range(world.free_at_min.shape[1]):
        free_at_min = world.free_at_min[tile_index, port]
        for lane in range(lanes):
            in_use = free_at_min[lane] > tile.now_min[lane]
            tile.present[lane] += in_use
