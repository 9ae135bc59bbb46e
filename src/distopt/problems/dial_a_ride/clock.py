"""Minutes since midnight, for people."""


def clock(minutes: float) -> str:
    """A time such as 07:30:00. Hours run on past 24."""
    hours, seconds = divmod(round(abs(minutes) * 60), 3600)
    return f"{'-' if minutes < 0 else ''}{hours:02}:{seconds // 60:02}:{seconds % 60:02}"
