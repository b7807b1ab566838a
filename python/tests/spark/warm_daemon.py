"""Spark's daemon, with the imports done that would otherwise take each new Python worker a second or two."""

import pandas  # noqa: F401
import ternion.spark  # noqa: F401
from pyspark import daemon

daemon.manager()
