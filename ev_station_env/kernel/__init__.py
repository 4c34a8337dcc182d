"""The simulator: the one compiled step under every environment, evaluation and tuner.

Service is first come, first served, so a car's wait and end are known when it is admitted. A
station is therefore just the sorted times at which its ports come free, and the start times of
the cars that wait. One step has three stages, which `stepping` puts together:

1. `sale.sell` quotes the car, hears its driver's answer, and commits a port and power to it.
2. `stepping.advance` takes the next car from `arrivals`, and brings the station up to its time.
3. `observing.observe` writes what a policy sees.

`market` puts the same stages together for rival stations, with the driver's `choice` among them.

Four habits make the step fast, and recur in every module:

- Stations are stored in *tiles* of 64, in which each station has one *lane* of every field. A
  stage is a few short loops over a tile's lanes, which the compiler turns into vector instructions.
- Such a loop may choose between two values, but should not skip work. So what is rare, or must
  look up a table, has a loop of its own.
- numba drops a branch on `argument is None` when it compiles. So the optional parts of a `World`
  are passed as arguments beside it, and a scenario without them does not pay for them.
- An index is made `unsigned` in a hot loop, which spares numba's test for a negative one.

Compiled code checks no bounds: `ev_station_env.simulation` validates before it calls.
"""
