"""The module path that pickles and error messages show for public classes."""


def set_public_module[Class: type](cls: Class) -> Class:
    """Set the qualified name to ``ftcv.Name``, so that pickles survive a move of the class."""
    cls.__module__ = "ftcv"
    return cls
