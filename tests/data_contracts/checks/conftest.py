from tests.read_once import same_files_are_read_once  # noqa: F401
