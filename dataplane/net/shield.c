#include "dataplane/net/shield.h"

#include <errno.h>
#include <linux/bpf.h>
#include <net/if.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From Linux 6.6, which is later than the headers that Belay builds with. */
enum {
	ATTACH_AT_INGRESS = 46,
	VERDICT_DROP = 2
};

/* Drops every frame after packet sockets have seen it, until the link is closed. */
static int attach_filter(const char *interface)
{
	const struct bpf_insn drop[] = {
		{.code = BPF_ALU64 | BPF_MOV, .dst_reg = BPF_REG_0, .imm = VERDICT_DROP},
		{.code = BPF_JMP | BPF_EXIT},
	};
	union bpf_attr request;

	memset(&request, 0, sizeof(request));
	request.prog_type = BPF_PROG_TYPE_SCHED_CLS;
	request.insn_cnt = sizeof(drop) / sizeof(*drop);
	request.insns = (uintptr_t)drop;
	request.license = (uintptr_t) "BSD";

	int program = (int)syscall(SYS_bpf, BPF_PROG_LOAD, &request, sizeof(request));

	if (program < 0)
		return -1;
	memset(&request, 0, sizeof(request));
	request.link_create.prog_fd = program;
	request.link_create.target_ifindex = if_nametoindex(interface);
	request.link_create.attach_type = ATTACH_AT_INGRESS;

	int link = (int)syscall(SYS_bpf, BPF_LINK_CREATE, &request, sizeof(request));

	close(program);
	return link;
}

/*
 * On an interface with no address, reverse-path filtering drops all IPv4 but broadcasts from
 * 0.0.0.0. The filter takes those too, where the kernel has it.
 */
bool shield_raise(struct shield *shield, const char *interface, struct error *error)
{
	shield->filter = attach_filter(interface);
	if (sysctl_change(&shield->settings[0], AF_INET, interface, "rp_filter", 1) &&
	    (sysctl_change(&shield->settings[1], AF_INET6, interface, "disable_ipv6", 1) ||
	     errno == ENOENT))
		return true;
	return error_set(
		error,
		"cannot keep the kernel off %s (/proc/sys/net: %s): run as root, or use net_af_xdp0",
		interface, strerror(errno));
}

void shield_lower(struct shield *shield)
{
	sysctl_undo(&shield->settings[1]);
	sysctl_undo(&shield->settings[0]);
	if (shield->filter > 0)
		close(shield->filter);
	shield->filter = 0;
}
