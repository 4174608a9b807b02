"""The package's unit under systemd."""
import subprocess
from pathlib import Path

from machine import (PATIENCE, add_user, configure, expect, is_ready, journal, register, run, service_property,
                     start_service, stop_service, wait_for)

DATA = Path("/var/lib/quintet")


def expect_database_shut_down() -> None:
    log = (DATA / "postgres.log").read_text()
    expect(log.rstrip().endswith("database system is shut down"), f"PostgreSQL was not shut down:\n{log}")
    expect("not properly shut down" not in log, f"PostgreSQL had to recover from a crash:\n{log}")


def life_of_the_unit() -> None:
    """The service starts, serves, reloads, restarts, comes back after SIGKILL, and stops with nothing left."""
    configure("diameter-listen: sctp://127.0.0.1:3868")
    start_service()
    add_user("alice")
    register("alice")

    first = service_property("MainPID")
    run("systemctl", "reload", "quintet")
    wait_for("the service to reload", lambda: "reloaded the settings" in journal("quintet"))
    expect(service_property("MainPID") == first, "the reload ended the process")

    start_service("restart")
    second = service_property("MainPID")
    expect(second != first, "the restart kept the process")
    register("alice")

    run("systemctl", "kill", "--kill-whom=main", "--signal=KILL", "quintet")
    wait_for("systemd to start the service again", lambda: service_property("MainPID") not in ("0", second))
    wait_for("the service to be ready", is_ready)
    register("alice")

    stop_service()
    expect_database_shut_down()
    expect(not Path("/sys/fs/cgroup/system.slice/quintet.service").exists(), "the service left a process")
    expect("did not finish in time" not in journal("quintet"), "a stop had to wait for the SCTP listener")


def command_outlives_the_unit() -> None:
    """A command keeps the private PostgreSQL through a restart and a stop, and then shuts it down."""
    configure()
    start_service()
    pid_file = DATA / "postgres/data/postmaster.pid"
    postmaster = pid_file.read_text().split()[0]
    command = ["quintet", "import", "--format", "csv", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True) as importer:
        assert importer.stdin
        importer.stdin.write("impi,password\nbob,guest-secret\n")
        importer.stdin.flush()

        def importer_has_joined() -> bool:
            expect(importer.poll() is None, "the import ended before its input did")
            # Each user of the private PostgreSQL holds a shared lock on postgres.users.
            return f"READ {importer.pid} " in " ".join(Path("/proc/locks").read_text().split())

        wait_for("the import to use the database", importer_has_joined)
        start_service("restart")
        stop_service()
        expect(Path("/proc", postmaster).exists(), "systemd ended the PostgreSQL that the import was using")
        output, _ = importer.communicate("carol,guest-secret\n", timeout=PATIENCE)
    expect(importer.returncode == 0, f"the import failed:\n{output}")
    expect_database_shut_down()
    listed = run("quintet", "subscriber", "list")
    expect("bob@" in listed and "carol@" in listed, f"the import lost a row:\n{listed}")
