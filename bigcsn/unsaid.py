"""A default that can be told from the same number given on purpose."""


class Unsaid(int):
    """A project file may overrule it."""


DRAWS = Unsaid(500)
