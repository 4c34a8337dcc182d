"""Bills by the rules of OCPI 2.2.1's Tariffs module, a minute at a time."""


def holds(restrictions, clock, elapsed_s):
    assert restrictions.keys() <= {"start_time", "end_time", "min_duration"}
    start = restrictions.get("start_time", "00:00")
    end = restrictions.get("end_time", "24:00")
    is_in_hours = start <= clock < end if start < end else clock >= start or clock < end
    return is_in_hours and elapsed_s >= restrictions.get("min_duration", 0)


def price_of(tariff, dimension, clock, elapsed_s, with_vat):
    """That of the first element that has the dimension and whose restrictions hold, or else 0."""
    for element in tariff["elements"]:
        for component in element["price_components"]:
            is_active = holds(element.get("restrictions", {}), clock, elapsed_s)
            if component["type"] == dimension and is_active:
                return component["price"] * (1 + with_vat * component.get("vat", 0) / 100)
    return 0


def bill(tariff, start, kwh, charging_min, stay_min, with_vat=False):
    total = price_of(tariff, "FLAT", f"{start:%H:%M}", 0, with_vat)
    for minute in range(int(stay_min)):
        hour, past = divmod(60 * start.hour + start.minute + minute, 60)
        now = (f"{hour % 24:02}:{past:02}", 60 * minute, with_vat)
        if minute < charging_min:
            total += price_of(tariff, "ENERGY", *now) * kwh / charging_min
            total += price_of(tariff, "TIME", *now) / 60
        else:
            total += price_of(tariff, "PARKING_TIME", *now) / 60
    return total
