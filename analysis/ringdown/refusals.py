"""Why a record is refused, as templates for `Message`. The mode selection fills in the frequency in Hz."""

NO_DECAY = (
    "No decaying oscillation was found: it holds noise, an overdamped return or under two cycles. "
    "Pluck or strike harder and record the whole decay, or change {channels} or {band}."
)
NOT_THERE = 'No mode of "{}" rings down near {:.4g} Hz. Leave out {modes} to see those that do.'
STEADY = (
    "Its oscillation at {:.4g} Hz does not decay measurably. Switch off the excitation and "
    "record for longer, or give the {band} of the mode that you want."
)
SUSTAINED = (
    "Its amplitude near {:.4g} Hz rises as often as it falls, so it is still being excited, at random or by "
    "machines that beat. Record a pluck or an impact well above that level, give the {band} of a fainter "
    "one, or use {frf()}."
)
TOO_SHORT = (
    "Its motion near {:.3g} Hz lasts under two cycles, so it is overdamped or cut short. Record more "
    "cycles, or measure heavy damping with {frf()}."
)
