"""scipy laws for the tests of tabulation."""


def copy_of(family):
    """The same law from a subclass, which is tabulated even if the family is a native one."""
    return type("Copy", (type(family),), {})(a=family.a, b=family.b, name=family.name)
