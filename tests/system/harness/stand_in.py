"""A wire whose server end is the stand-in driver of tests/stand_in, which passes for a real NIC."""

import os

from .build import BUILD
from .wire import Wire

PCI_ADDRESS = "0000:3b:00.0"
VMBUS_UUID = "000d3a6e-4548-000d-3a6e-4548000d3a6e"
KERNEL_DRIVERS = {"mlx5": "mlx5_core", "mana": "mana", "netvsc": "uio_hv_generic"}

# The program sees a /sys/bus with just this NIC. No other process gets the driver.
ENTER = """
mount --bind "$1" /sys/bus && export LD_PRELOAD="$2" && shift 2 &&
ASAN_OPTIONS="$ASAN_OPTIONS:verify_asan_link_order=0" exec "$@"
"""


class StandInWire(Wire):
    def __init__(self, lab, profile, kernel_driver=None, preload="", **options):
        super().__init__(lab, "tap", **options)
        bus, self.name = ("vmbus", VMBUS_UUID) if profile == "netvsc" else ("pci", PCI_ADDRESS)
        buses, self._events = lab.new_path("bus"), lab.new_path("events")
        device = buses / bus / "devices" / self.name
        device.mkdir(parents=True)
        (device / "driver").symlink_to(kernel_driver or KERNEL_DRIVERS.get(profile, "vfio-pci"))
        (device / "class_id").write_text(f"{{{VMBUS_UUID}}}\n")  # none that DPDK's scan takes
        os.mkfifo(self._events)
        libraries = f"{BUILD}/tests/stand_in/stand-in.so {preload}"
        self.prefix = ["env", f"STAND_IN={profile}", f"STAND_IN_EVENTS={self._events}"]
        self.prefix += ["unshare", "--mount", "sh", "-c", ENTER, "sh", buses, libraries]

    @property
    def devargs(self):
        return self.name

    @property
    def flags(self):
        # On small pages, DPDK gives each mbuf a page of its own.
        return [*super().flags, "--eal", "--no-huge -m 400 --no-pci --vdev net_null0"]

    def plug_in(self):
        self.server.ip(f"link set {self.device} mtu {self.mtu}")
        super().plug_in()

    def cause(self, *events):
        """Each is one of the words in tests/stand_in/driver.c."""
        self._events.write_text("".join(f"{event}\n" for event in events))
