/* Frames are built, and replies checked, with DPDK's own header and checksum code. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_udp.h>

#include "dataplane/net/reply_frame.h"

enum {
	PORT = 11211,
	ROOM = 2048
};

struct packet {
	_Alignas(8) uint8_t data[ROOM];
	uint32_t len;
	unsigned l3;
	unsigned l4;
	bool v6;
};

static const uint8_t own_mac[ETH_ALEN] = {2, 0, 0, 0, 0, 1};

static struct address address(const char *text)
{
	struct address parsed;
	struct error error;

	assert_true(address_parse(&parsed, text, &error));
	return parsed;
}

static struct frame_filter filter(unsigned vlan)
{
	return (struct frame_filter){
		{.addresses = {address("192.0.2.1/24"), address("2001:db8::1/64")},
		 .address_count = 2,
		 .vlan = vlan},
		PORT,
		PORT};
}

static void sum_ipv4(struct packet *packet)
{
	struct rte_ipv4_hdr *ip = (void *)(packet->data + packet->l3);

	ip->hdr_checksum = 0;
	ip->hdr_checksum = rte_ipv4_cksum(ip);
}

static uint16_t sum_l4(const struct packet *packet)
{
	const void *ip = packet->data + packet->l3, *l4 = packet->data + packet->l4;

	return packet->v6 ? rte_ipv6_udptcp_cksum(ip, l4) : rte_ipv4_udptcp_cksum(ip, l4);
}

static void write_ip(struct packet *packet, uint8_t protocol, unsigned l4_len)
{
	struct address from = address(packet->v6 ? "2001:db8::2" : "192.0.2.2");
	struct address to = address(packet->v6 ? "2001:db8::1" : "192.0.2.1");
	uint8_t *ip = packet->data + packet->l3;

	frame_put16(ip - 2, packet->v6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP);
	ip[0] = packet->v6 ? 0x60 : 0x45;
	frame_put16(ip + (packet->v6 ? 4 : 2), l4_len + (packet->v6 ? 0 : FRAME_IPV4));
	ip[packet->v6 ? 6 : 9] = protocol;
	memcpy(ip + (packet->v6 ? 8 : 12), from.bytes, address_size(&from));
	memcpy(ip + (packet->v6 ? 24 : 16), to.bytes, address_size(&to));
	if (!packet->v6)
		sum_ipv4(packet);
}

/* The IP header lands on an address that is a multiple of two, as on a port. */
static struct packet build(bool v6, unsigned vlan, uint8_t protocol, unsigned port, unsigned l4_len)
{
	struct packet packet = {{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}, .v6 = v6};

	packet.l3 = FRAME_ETHER + (vlan ? FRAME_VLAN : 0);
	packet.l4 = packet.l3 + (v6 ? FRAME_IPV6 : FRAME_IPV4);
	packet.len = packet.l4 + l4_len;
	frame_put16(packet.data + 12, ETHERTYPE_VLAN);
	frame_put16(packet.data + 14, vlan);
	write_ip(&packet, protocol, l4_len);

	uint8_t *l4 = packet.data + packet.l4;

	for (unsigned i = 20; i < l4_len; i++)
		l4[i] = i * 37 + l4_len;
	frame_put16(l4, 40000);
	frame_put16(l4 + 2, port);
	frame_put16(l4 + 4, l4_len);

	uint16_t sum = sum_l4(&packet);

	memcpy(l4 + (protocol == IPPROTO_TCP ? 16 : 6), &sum, 2);
	return packet;
}

static enum frame_verdict verdict(const struct packet *packet, unsigned vlan)
{
	struct frame_filter service = filter(vlan);
	struct frame frame;

	return frame_classify(&service, packet->data, packet->len, 0, &frame);
}

static void only_the_service_port_gets_through(__rte_unused void **state)
{
	for (int v6 = 0; v6 < 2; v6++) {
		struct packet udp = build(v6, 0, IPPROTO_UDP, PORT, 30);
		struct packet tcp = build(v6, 0, IPPROTO_TCP, PORT, 30);
		struct packet dns = build(v6, 0, IPPROTO_UDP, 53, 30);
		struct packet ssh = build(v6, 0, IPPROTO_TCP, 22, 30);
		struct packet gre = build(v6, 0, IPPROTO_GRE, PORT, 30);

		assert_int_equal(verdict(&udp, 0), FRAME_SERVE);
		assert_int_equal(verdict(&tcp, 0), FRAME_KERNEL);
		assert_int_equal(verdict(&dns, 0), FRAME_OTHER_PORT);
		assert_int_equal(verdict(&ssh, 0), FRAME_OTHER_PORT);
		assert_int_equal(verdict(&gre, 0), FRAME_OTHER_PROTOCOL);
	}
}

static void the_vlan_must_match(__rte_unused void **state)
{
	struct packet tagged = build(false, 7, IPPROTO_UDP, PORT, 30);
	struct packet plain = build(false, 0, IPPROTO_UDP, PORT, 30);

	assert_int_equal(verdict(&tagged, 7), FRAME_SERVE);
	assert_int_equal(verdict(&tagged, 8), FRAME_OTHER_VLAN);
	assert_int_equal(verdict(&tagged, 0), FRAME_OTHER_VLAN);
	assert_int_equal(verdict(&plain, 7), FRAME_OTHER_VLAN);
}

static void a_cut_or_damaged_frame_is_never_served(__rte_unused void **state)
{
	for (int v6 = 0; v6 < 2; v6++) {
		struct packet packet = build(v6, 0, IPPROTO_UDP, PORT, 41);
		uint32_t whole = packet.len;

		for (packet.len = 0; packet.len < whole; packet.len++)
			assert_int_equal(verdict(&packet, 0), FRAME_TRUNCATED);
		/* IPv6 has no checksum over its first eight bytes. */
		for (unsigned bit = (packet.l3 + 8 * v6) * 8; bit < whole * 8; bit++) {
			packet.data[bit / 8] ^= 1 << bit % 8;
			assert_true(verdict(&packet, 0) > FRAME_KERNEL);
			packet.data[bit / 8] ^= 1 << bit % 8;
		}
	}
}

static void only_ipv4_may_leave_out_the_checksum(__rte_unused void **state)
{
	for (int v6 = 0; v6 < 2; v6++) {
		struct packet packet = build(v6, 0, IPPROTO_UDP, PORT, 30);

		frame_put16(packet.data + packet.l4 + 6, 0);
		assert_int_equal(verdict(&packet, 0), v6 ? FRAME_BAD_CHECKSUM : FRAME_SERVE);
	}
}

static void a_first_fragment_must_name_the_service_port(__rte_unused void **state)
{
	struct packet ours = build(false, 0, IPPROTO_UDP, PORT, 32);
	struct packet other = build(false, 0, IPPROTO_UDP, 53, 32);

	ours.data[ours.l3 + 6] = other.data[other.l3 + 6] = 0x20;
	sum_ipv4(&ours);
	sum_ipv4(&other);
	assert_int_equal(verdict(&ours, 0), FRAME_KERNEL);
	assert_int_equal(verdict(&other, 0), FRAME_OTHER_PORT);
}

static struct frame answer(struct packet *packet, unsigned vlan, unsigned payload)
{
	struct frame_filter service = filter(vlan);
	struct frame frame;

	assert_int_equal(frame_classify(&service, packet->data, packet->len, 0, &frame),
			 FRAME_SERVE);
	reply_frame_reverse(packet->data, &frame, own_mac);
	for (unsigned i = 0; i < payload; i++)
		packet->data[frame.l4 + FRAME_UDP + i] = 0xff - i * payload;
	packet->len = frame.end = frame.l4 + FRAME_UDP + payload;
	reply_frame_seal(packet->data, &frame, payload, false);
	return frame;
}

static void replies_of_every_length_have_right_headers(__rte_unused void **state)
{
	for (unsigned round = 0; round < 4 * 1400; round++) {
		bool v6 = round & 1;
		unsigned vlan = round & 2, payload = 1 + round / 4;
		struct packet packet = build(v6, vlan, IPPROTO_UDP, PORT, 30);
		struct frame frame = answer(&packet, vlan, payload);
		struct address to = frame_destination(&frame, packet.data);
		struct address client = address(v6 ? "2001:db8::2" : "192.0.2.2");
		uint8_t *udp = packet.data + packet.l4;
		struct packet check = packet;

		frame_put16(check.data + check.l4 + 6, 0);
		assert_int_equal(frame_get16(udp + 6), ntohs(sum_l4(&check)));
		if (!v6)
			sum_ipv4(&check);
		assert_memory_equal(check.data, packet.data, packet.l4);
		assert_true(address_equal(&to, &client));
		assert_int_equal(packet.data[5], 2);
		assert_int_equal(frame_get16(udp), PORT);
		assert_int_equal(frame_get16(udp + 2), 40000);
		assert_int_equal(frame_get16(udp + 4), FRAME_UDP + payload);
	}
}

static void fragments_fit_and_add_up(__rte_unused void **state)
{
	for (unsigned mtu = 576; mtu < 1428; mtu += 17) {
		bool v6 = mtu & 1, more = true;
		struct packet packet = build(v6, 0, IPPROTO_UDP, PORT, 30);
		struct frame frame = answer(&packet, 0, 1400);
		uint32_t offset = 0, joined = 0, len;
		uint8_t piece[ROOM];

		while ((len = reply_frame_fragment(piece, packet.data, &frame, mtu, 9, &offset))) {
			unsigned place = frame_get16(piece + frame.l3 + (v6 ? 42 : 6));
			unsigned start = frame.l4 + (v6 ? 8 : 0);

			assert_true(more && len - frame.l3 <= mtu);
			assert_int_equal(v6 ? place & ~7U : (place & 0x1fff) * 8, joined);
			assert_memory_equal(piece + start, packet.data + frame.l4 + joined,
					    len - start);
			joined += len - start;
			more = place & (v6 ? 1 : 0x2000);
		}
		assert_false(more);
		assert_int_equal(joined, FRAME_UDP + 1400);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_the_service_port_gets_through),
		cmocka_unit_test(the_vlan_must_match),
		cmocka_unit_test(a_cut_or_damaged_frame_is_never_served),
		cmocka_unit_test(only_ipv4_may_leave_out_the_checksum),
		cmocka_unit_test(a_first_fragment_must_name_the_service_port),
		cmocka_unit_test(replies_of_every_length_have_right_headers),
		cmocka_unit_test(fragments_fit_and_add_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
