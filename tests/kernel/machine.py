"""Boots Debian's kernel under QEMU, with this Python and this checkout shared read-only."""

import lzma
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.rigs import ROOT

UNPACKED = ROOT / "build/kernel"
QEMU = "qemu-system-x86_64"
# virtio needs virtio_ring without saying so.
_MODULES = (
    "virtio_ring virtio_pci 9pnet_virtio 9p uhid hid-cp2112 hid-mcp2221 hid-generic"
    " i2c-dev i2c-stub"
)
# Byte and word calls only: the stub's block calls take its registers for bytes.
_PARAMETERS = {"i2c-stub": "chip_addr=0x74 functionality=0x7f0000"}
_TOOLS = ("busybox", "i2ctransfer", "i2cget", "i2cset")


def missing():
    """What keeps this machine from booting it, if anything."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the guest runs this machine's Python, which must be for x86-64 Linux"
    if not shutil.which(QEMU):
        return f"{QEMU} is missing: install qemu-system-x86"
    if not any(UNPACKED.glob("boot/vmlinuz-*")):
        return "no kernel is unpacked: run tests/kernel/fetch.sh"
    return None


def _modules():
    """Each module's name and content, after those that it depends on."""
    files = {
        path.name.partition(".")[0].replace("_", "-"): path for path in UNPACKED.rglob("*.ko*")
    }
    found = {}

    def add(name):
        name = name.replace("_", "-")
        if name in files and name not in found:  # one without a file is built in
            content = files[name].read_bytes()
            content = lzma.decompress(content) if files[name].suffix == ".xz" else content
            for needed in re.search(rb"\0depends=([^\0]*)", content)[1].decode().split(","):
                add(needed)
            found[name] = content

    for name in _MODULES.split():
        add(name)
    return found


def _shares():
    folders = {Path(folder) for folder in ("/usr", sys.base_prefix, sys.prefix, ROOT)}
    folders |= {folder.resolve() for folder in folders}
    return sorted(folder for folder in folders if not folders.intersection(folder.parents))


def _initramfs(folder, arguments):
    root = folder / "root"
    tools = root / "tools"
    tools.mkdir(parents=True)
    for name in ("bin", "lib", "lib64"):
        (root / name).symlink_to(f"usr/{name}")
    for pattern in (*(f"*bin/{name}" for name in _TOOLS), "libi2c.so.0"):
        shutil.copy(next(UNPACKED.rglob(pattern)), tools)
    steps = ["mkdir -p /dev /proc /sys /tmp /scratch"]
    steps += ["mount -t devtmpfs dev /dev", "mount -t proc proc /proc", "mount -t sysfs sys /sys"]
    for name, content in _modules().items():
        (root / f"{name}.ko").write_bytes(content)
        steps.append(f"insmod /{name}.ko {_PARAMETERS.get(name, '')}")
    for number, share in enumerate(map(shlex.quote, map(str, _shares()))):
        options = "ro,trans=virtio,cache=loose,msize=262144"
        steps += [f"mkdir -p {share}", f"mount -t 9p -o {options} share{number} {share}"]
    environment = ["PATH=/tools", "HOME=/scratch", f"PYTHONPATH={ROOT}"]
    environment.append(f"LD_LIBRARY_PATH=/tools:{sys.base_prefix}/lib")
    steps.append(shlex.join(["env", *environment, sys.executable, *arguments]))
    lines = ["#!/tools/busybox sh", *(f"/tools/busybox {step}" for step in [*steps, "poweroff -f"])]
    (root / "init").write_text("\n".join(lines) + "\n")
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    with (folder / "initramfs").open("wb") as archive:
        command = [tools / "busybox", "cpio", "-o", "-H", "newc"]
        subprocess.run(command, input=names.encode(), stdout=archive, cwd=root, check=True)
    return folder / "initramfs"


def run_python(folder, *arguments, timeout_s):
    """Run Python in the guest, and return all that the console showed."""
    # With -icount the guest's time follows its instructions, so a busy host causes no timeouts.
    machine = "-accel tcg -icount shift=0 -machine q35 -m 1024 -nodefaults -nic none -no-reboot"
    command = [QEMU, *machine.split(), "-display", "none", "-serial", "stdio"]
    command += ["-kernel", next(UNPACKED.glob("boot/vmlinuz-*"))]
    command += ["-initrd", _initramfs(folder, arguments)]
    command += ["-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests"]
    for number, share in enumerate(_shares()):
        options = f"mount_tag=share{number},security_model=none,readonly=on,multidevs=remap"
        command += ["-virtfs", f"local,path={str(share).replace(',', ',,')},{options}"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    try:
        console = subprocess.run(command, timeout=timeout_s, **pipes).stdout
    except subprocess.TimeoutExpired as expired:
        console = (expired.stdout or b"") + f"\nstopped after {timeout_s} s".encode()
    return console.decode(errors="replace")
