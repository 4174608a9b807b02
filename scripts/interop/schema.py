"""The Release 7 schema of the user profile, as Kamailio's package has it."""
from pathlib import Path

from system import check, execute

INSTALLED = Path("/usr/share/doc/kamailio/examples/ims/scscf/CxDataType_Rel7.xsd")


def find_schema(scratch):
    """Minimal images leave /usr/share/doc out; then the package is unpacked in scratch."""
    if INSTALLED.exists():
        return INSTALLED
    execute("apt-get", "download", "kamailio", cwd=scratch)
    execute("dpkg-deb", "--extract", next(scratch.glob("kamailio_*.deb")), scratch / "package")
    unpacked = scratch / "package" / INSTALLED.relative_to("/")
    check(unpacked.exists(), f"the package kamailio has no {INSTALLED}")
    return unpacked
