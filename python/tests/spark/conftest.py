"""Real Spark with two executors, on loopback.

TERNION_LONG=1 runs all W3C tests and many random queries. TERNION_CONNECT=1 runs everything over Spark Connect.
"""

import os
import socket
import sys
import time

import pytest
import ternion.spark
from pyspark.sql import SparkSession

SETTINGS = {
    "spark.master": "local-cluster[2,1,1024]",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.sql.shuffle.partitions": "2",
    "spark.network.timeout": "600s",
    "spark.locality.wait": "0",
    # Each query is tiny and runs once, so compiling it would take longer than all else.
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.python.daemon.module": "warm_daemon",
    "spark.executorEnv.PYTHONPATH": os.path.dirname(__file__),
    "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
    "spark.connect.grpc.binding.address": "127.0.0.1",
}


@pytest.fixture(scope="session")
def classic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, no_proxy="127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    own = {
        "spark.connect.grpc.binding.port": port,
        "spark.local.dir": folder,
        "spark.sql.warehouse.dir": folder / "sql",
    }
    session = SparkSession.builder.config(map=SETTINGS | own).getOrCreate()
    deadline = time.monotonic() + 120
    while len(session.sparkContext.statusTracker().getExecutorInfos()) < 3 and time.monotonic() < deadline:
        time.sleep(0.2)
    yield session
    session.stop()


@pytest.fixture
def connect(classic, monkeypatch):
    from pyspark.sql.connect.session import SparkSession as Remote

    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    session = Remote(f"sc://127.0.0.1:{classic.conf.get('spark.connect.grpc.binding.port')}")
    monkeypatch.setattr(Remote, "_default_session", session)
    yield session
    session.client.close()


@pytest.fixture
def spark(request):
    return request.getfixturevalue("connect" if os.environ.get("TERNION_CONNECT") else "classic")


@pytest.fixture
def exported(spark, tmp_path):
    def export(store):
        ternion.spark.export(store, target := tmp_path / str(len(list(tmp_path.iterdir()))))
        return ternion.spark.open(spark, target)

    return export
