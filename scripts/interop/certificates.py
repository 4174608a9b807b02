"""A throwaway certificate authority."""
from system import execute, program


def issue(directory, *hosts):
    """Write ca.pem, and HOST.pem and HOST.key for each host."""
    def make(name, *options):
        execute(program("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-days", "2", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *options,
                cwd=directory)

    make("ca")
    for host in hosts:
        make(host, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE",
             "-addext", f"subjectAltName=DNS:{host}")
