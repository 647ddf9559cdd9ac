"""What a new process pays before it can work."""


def timeraw_import() -> str:
    return "import pysync"


def timeraw_import_scan() -> str:
    return "from pysync import scan"
