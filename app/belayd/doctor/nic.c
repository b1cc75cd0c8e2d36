/* Whether DPDK can open the device: driver binding, IOMMU, interfaces and device files. */
#include <ctype.h>
#include <linux/capability.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_pci.h>

#include "app/belayd/doctor/exam.h"
#include "dataplane/eal.h"
#include "dataplane/net/device.h"

#define PCI "/sys/bus/pci/devices/"
#define VMBUS "/sys/bus/vmbus/devices/"
#define NO_IOMMU_MODE "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode"
#define NET "/sys/class/net/"
#define CAPABILITY(name) (1ULL << CAP_##name)

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

static struct host_text driver_of(const struct exam *exam, const char *address)
{
	return host_link(&exam->host, PCI "%s/driver", address);
}

static void check_device_file(struct exam *exam, const char *path, const char *module)
{
	if (!host_allows(&exam->host, F_OK, "%s", path)) {
		exam_find(exam, VERDICT_FAIL, "%s is missing", path);
		exam_cure(exam, "sudo modprobe %s", module);
	} else if (!host_allows(&exam->host, R_OK | W_OK, "%s", path)) {
		exam_find(exam, VERDICT_FAIL, "this user may not open %s", path);
		exam_cure(exam, "sudo chown \"$USER\" %s", path);
	}
}

static void cure_iommu(struct exam *exam)
{
	bool intel = strstr(host_line(&exam->host, "vendor_id", "/proc/cpuinfo").text, "Intel");

	exam_cure(exam,
		  "echo 'GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX %siommu=pt\"' | "
		  "sudo tee /etc/default/grub.d/iommu.cfg",
		  intel ? "intel_iommu=on " : "");
	exam_cure(exam, "sudo update-grub && sudo reboot  # VT-d or AMD-Vi must be on in firmware");
}

/* uio_pci_generic has no other kind. ENA, gve and virtual functions have only MSI-X. */
static bool has_legacy_interrupt(const struct exam *exam, const char *address)
{
	return strcmp(host_line(&exam->host, "", PCI "%s/irq", address).text, "0") != 0;
}

/* Debian's kernels are built without VFIO's no-IOMMU mode. */
static bool kernel_lacks_no_iommu_mode(const struct exam *exam)
{
	struct host_text release = host_line(&exam->host, "", "/proc/sys/kernel/osrelease");

	if (host_allows(&exam->host, F_OK, "/sys/module/vfio"))
		return !host_allows(&exam->host, F_OK, NO_IOMMU_MODE);
	return *host_line(&exam->host, "# CONFIG_VFIO_NOIOMMU", "/boot/config-%s", release.text)
			.text;
}

static const char *best_driver(const struct exam *exam, const char *address, bool iommu)
{
	if (iommu || !kernel_lacks_no_iommu_mode(exam))
		return "vfio-pci";
	return has_legacy_interrupt(exam, address) ? "uio_pci_generic" : "igb_uio";
}

static void cure_binding(struct exam *exam, const char *address, bool iommu)
{
	glob_t interfaces = host_glob(&exam->host, PCI "%s/net/*", address);
	const char *driver = best_driver(exam, address, iommu);

	if (!interfaces.gl_pathc)
		interfaces = host_glob(&exam->host, PCI "%s/virtio*/net/*", address);
	if (!strcmp(driver, "igb_uio"))
		exam_cure(exam, "sudo apt install dpdk-kmods-dkms \"linux-headers-$(uname -r)\"");
	exam_cure(exam, "sudo modprobe %s", driver);
	if (!iommu && !strcmp(driver, "vfio-pci"))
		exam_cure(exam, "echo 1 | sudo tee " NO_IOMMU_MODE);
	for (size_t i = 0; i < interfaces.gl_pathc; i++)
		exam_cure(exam, "sudo ip link set %s down  # the host loses this interface",
			  basename(interfaces.gl_pathv[i]));
	exam_cure(exam, "sudo dpdk-devbind.py --bind=%s %s", driver, address);
	globfree(&interfaces);
}

/* VFIO opens a group only when no kernel driver could start DMA from one of its devices. */
static void check_group(struct exam *exam, const char *group)
{
	glob_t members = host_glob(&exam->host, "/sys/kernel/iommu_groups/%s/devices/*", group);

	for (size_t i = 0; i < members.gl_pathc; i++) {
		const char *member = basename(members.gl_pathv[i]);
		struct host_text driver = driver_of(exam, member);

		if (!*driver.text || !strcmp(driver.text, "vfio-pci") ||
		    !strcmp(driver.text, "pcieport") || !strcmp(driver.text, "pci-stub"))
			continue;
		exam_find(exam, VERDICT_FAIL, "%s shares IOMMU group %s and is bound to %s", member,
			  group, driver.text);
		cure_binding(exam, member, true);
	}
	globfree(&members);
}

/* Without an IOMMU, DPDK needs physical addresses, which only CAP_SYS_ADMIN may read. */
static void check_unprotected(struct exam *exam, const char *address)
{
	exam->needs.capabilities |= CAPABILITY(SYS_ADMIN) | CAPABILITY(SYS_RAWIO);
	exam_find(exam, VERDICT_WARN, "no IOMMU confines %s, so belayd must start as root",
		  address);
	cure_iommu(exam);
}

static void check_vfio(struct exam *exam, const char *address, const char *group)
{
	char path[sizeof(struct host_text) + 32];

	if (host_allows(&exam->host, F_OK, "/dev/vfio/noiommu-%s", group)) {
		check_unprotected(exam, address);
		return;
	}
	exam->needs.locked_memory = true;
	exam_find(exam, VERDICT_OK, "the IOMMU is on, and %s is in group %s", address, group);
	check_group(exam, group);
	snprintf(path, sizeof(path), "/dev/vfio/%s", group);
	check_device_file(exam, path, "vfio-pci");
}

static void check_uio(struct exam *exam, const char *address, const char *group)
{
	if (!*group) {
		check_unprotected(exam, address);
		return;
	}

	struct host_text type =
		host_line(&exam->host, "", "/sys/kernel/iommu_groups/%s/type", group);

	exam->needs.capabilities |= CAPABILITY(SYS_ADMIN);
	if (starts_with(type.text, "DMA"))
		exam_find(exam, VERDICT_FAIL, "the IOMMU blocks DMA from a device bound to UIO");
	else
		exam_find(exam, VERDICT_WARN,
			  "UIO bypasses the IOMMU, so belayd must start as root");
	cure_binding(exam, address, true);
}

static bool lacks_interrupts(const struct exam *exam, const char *address, const char *driver)
{
	return !strcmp(driver, "uio_pci_generic") && !has_legacy_interrupt(exam, address) &&
	       !strstr(exam->config->nic.device,
		       "control_path_poll_interval"); /* ENA, from 24.03 */
}

static void check_binding(struct exam *exam, const char *address)
{
	struct host_text driver = driver_of(exam, address);
	struct host_text group = host_link(&exam->host, PCI "%s/iommu_group", address);
	bool vfio = !strcmp(driver.text, "vfio-pci"), uio = strstr(driver.text, "uio");
	bool shared = device_driver_is_shared(driver.text);

	if (!vfio && !uio && !shared) {
		exam_find(exam, VERDICT_FAIL, "%s is bound to %s, so DPDK cannot drive it", address,
			  *driver.text ? driver.text : "no driver");
		cure_binding(exam, address, *group.text);
		if (!*group.text)
			check_unprotected(exam, address);
		return;
	}
	if (lacks_interrupts(exam, address, driver.text)) {
		exam_find(exam, VERDICT_FAIL, "%s needs MSI-X interrupts, which %s cannot give it",
			  address, driver.text);
		cure_binding(exam, address, *group.text);
		return;
	}
	exam_find(exam, VERDICT_OK, "%s is bound to %s", address, driver.text);
	if (vfio) {
		check_vfio(exam, address, group.text);
	} else if (uio) {
		check_uio(exam, address, group.text);
	} else {
		exam->needs.capabilities |= CAPABILITY(NET_RAW);
		exam->needs.locked_memory = true;
	}
}

static void check_pci(struct exam *exam, const char *name)
{
	char address[PCI_PRI_STR_SIZE];
	struct rte_pci_addr parsed;

	rte_pci_addr_parse(name, &parsed);
	rte_pci_device_name(&parsed, address, sizeof(address));
	exam->needs.huge_pages = true;
	if (!starts_with(host_line(&exam->host, "", PCI "%s/class", address).text, "0x02")) {
		exam_find(exam, VERDICT_FAIL, "there is no network device at %s", address);
		exam_cure(exam, "dpdk-devbind.py --status-dev net  # lists them");
		return;
	}
	exam->needs.numa_node = host_number(&exam->host, "", PCI "%s/numa_node", address);
	check_binding(exam, address);
}

static void check_vmbus(struct exam *exam, char *uuid)
{
	for (char *at = uuid; *at; at++)
		*at = (char)tolower(*at);

	struct host_text driver = host_link(&exam->host, VMBUS "%s/driver", uuid);

	exam->needs.huge_pages = true;
	exam->needs.capabilities |= CAPABILITY(SYS_ADMIN);
	if (!host_allows(&exam->host, F_OK, VMBUS "%s", uuid)) {
		exam_find(exam, VERDICT_FAIL, "there is no VMBus device %s", uuid);
		exam_cure(exam, "readlink /sys/class/net/*/device  # lists the NICs");
	} else if (strcmp(driver.text, "uio_hv_generic") != 0) {
		exam_find(exam, VERDICT_FAIL, "%s is bound to %s, so DPDK cannot drive it", uuid,
			  *driver.text ? driver.text : "no driver");
		exam_cure(exam,
			  "sudo driverctl -b vmbus set-override %s uio_hv_generic"
			  "  # the host loses this interface",
			  uuid);
	} else {
		exam_find(exam, VERDICT_OK, "%s is bound to %s", uuid, driver.text);
	}
}

static void check_interface(struct exam *exam, const char *interface)
{
	struct host_text flags = host_line(&exam->host, "", NET "%s/flags", interface);

	if (!*flags.text) {
		exam_find(exam, VERDICT_FAIL, "there is no interface named '%s'", interface);
		exam_cure(exam, "ip -brief link  # lists them");
	} else if (!(strtoul(flags.text, NULL, 16) & IFF_UP)) {
		exam_find(exam, VERDICT_FAIL, "%s is down", interface);
		exam_cure(exam, "sudo ip link set %s up", interface);
	} else if (!host_number(&exam->host, "", NET "%s/carrier", interface)) {
		exam_find(exam, VERDICT_WARN, "%s has no link; check the cable", interface);
		exam_cure(exam, "ethtool %s", interface);
	} else {
		exam_find(exam, VERDICT_OK, "%s is up", interface);
	}
	exam->needs.numa_node = host_number(&exam->host, "", NET "%s/device/numa_node", interface);
}

static void check_virtual(struct exam *exam, const char *name, const char *arguments)
{
	bool xdp = starts_with(name, "net_af_xdp");
	const char *given = strstr(arguments, ",iface=");
	char interface[64] = "";

	if (!xdp && !starts_with(name, "net_af_packet")) {
		exam_find(exam, VERDICT_OK, "%s is a virtual device, which needs no binding", name);
		return;
	}
	exam->needs.capabilities |= CAPABILITY(NET_RAW) | (xdp ? CAPABILITY(SYS_ADMIN) : 0);
	exam->needs.locked_memory = xdp;
	if (given)
		sscanf(given, ",iface=%63[^,]", interface);
	check_interface(exam, interface);
}

void exam_nic(struct exam *exam)
{
	const char *device = exam->config->nic.device;
	unsigned failures = exam->verdicts[VERDICT_FAIL];
	char name[64] = "";

	if (!device) {
		exam_find(exam, VERDICT_OK, "none is needed on kernel sockets; --nic checks one");
		return;
	}
	sscanf(device, "%63[^,]", name);
	exam->needs.capabilities |= CAPABILITY(NET_ADMIN);
	if (eal_is_pci(device))
		check_pci(exam, name);
	else if (eal_is_vmbus(device))
		check_vmbus(exam, name);
	else
		check_virtual(exam, name, device);
	check_device_file(exam, "/dev/net/tun", "tun");
	exam->needs.unusable = exam->verdicts[VERDICT_FAIL] > failures;
}
