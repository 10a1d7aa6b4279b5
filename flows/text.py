"""Text from the user's files, made safe to print."""


def printable(text: object) -> str:
    """With control characters spelled out, so that a name cannot move the cursor or recolour the screen."""
    return "".join(c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in str(text))
