"""Options as Python spells them. The command respells them as it prints."""


def either(in_python: str, at_command_line: str) -> str:
    """Return the wording for Python."""
    return in_python


def named(argument: str) -> str:
    """Name an option without a value."""
    return f"{argument}="


argument = named


def option(**arguments: object) -> str:
    """Spell options to be pasted."""
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())
