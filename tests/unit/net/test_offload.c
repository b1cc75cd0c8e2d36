/* Cut segments are checked with DPDK's own checksum code, and must join into what they came from.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_tcp.h>

#include "dataplane/net/offload.h"

enum {
	MSS = 1448,
	PIECES = 5,
	DATA = (PIECES - 1) * MSS + 333,
	TCP_SIZE = 32,
	ROOM = 8192,
	LEAD = 2, /* aligns the IP header */
};

struct segment {
	_Alignas(8) uint8_t bytes[ROOM];
	struct packet packet;
};

static struct rte_tcp_hdr *tcp_of(const struct segment *segment)
{
	return (struct rte_tcp_hdr *)(segment->packet.data + segment->packet.frame.l4);
}

/* Its sequence numbers wrap around. */
static void make(struct segment *segment, int family, uint32_t len, uint8_t flags)
{
	static const uint8_t timestamps[] = {1, 1, 8, 10};
	uint16_t l4 = FRAME_ETHER + (family == AF_INET ? FRAME_IPV4 : FRAME_IPV6);
	uint8_t *data = segment->bytes + LEAD, *ip = data + FRAME_ETHER;

	for (unsigned i = 0; i < ROOM; i++)
		segment->bytes[i] = (uint8_t)(i * i >> 3);
	segment->packet = (struct packet){
		data, {l4 + TCP_SIZE + len, FRAME_ETHER, l4, (uint8_t)family, IPPROTO_TCP}};
	ip[0] = family == AF_INET ? 0x45 : 0x60;
	ip[family == AF_INET ? 9 : 6] = IPPROTO_TCP;
	*tcp_of(segment) = (struct rte_tcp_hdr){.sent_seq = htonl(UINT32_MAX - MSS),
						.recv_ack = htonl(UINT32_MAX),
						.data_off = TCP_SIZE / 4 << 4,
						.tcp_flags = flags};
	memcpy(tcp_of(segment) + 1, timestamps, sizeof(timestamps));
}

static void cut(const struct segment *large, struct segment pieces[PIECES])
{
	uint32_t offset = 0;

	for (struct segment *piece = pieces; piece < pieces + PIECES; piece++) {
		piece->packet = (struct packet){piece->bytes + LEAD, large->packet.frame};
		piece->packet.frame.end =
			offload_cut(piece->packet.data, &large->packet, MSS, &offset);
	}
	assert_int_equal(offset, DATA);
}

static void assert_sound(const struct segment *segment)
{
	const void *ip = segment->packet.data + FRAME_ETHER;

	if (segment->packet.frame.family == AF_INET6) {
		assert_int_equal(rte_ipv6_udptcp_cksum_verify(ip, tcp_of(segment)), 0);
		return;
	}
	assert_int_equal(rte_raw_cksum(ip, FRAME_IPV4), 0xffff);
	assert_int_equal(rte_ipv4_udptcp_cksum_verify(ip, tcp_of(segment)), 0);
}

static void cut_and_join(int family)
{
	static struct segment large, pieces[PIECES];
	const uint8_t flags = RTE_TCP_ACK_FLAG | RTE_TCP_PSH_FLAG;
	struct virtio_net_hdr header;

	make(&large, family, DATA, flags);
	cut(&large, pieces);

	uint32_t headers = offload_headers(&large.packet);

	for (uint32_t i = 0; i < PIECES; i++) {
		const struct packet *piece = &pieces[i].packet,
				    *last = &pieces[i ? i - 1 : 0].packet;

		assert_sound(&pieces[i]);
		assert_int_equal(ntohl(tcp_of(&pieces[i])->sent_seq), UINT32_MAX - MSS + i * MSS);
		assert_int_equal(tcp_of(&pieces[i])->tcp_flags,
				 i < PIECES - 1 ? RTE_TCP_ACK_FLAG : flags);
		assert_memory_equal(piece->data + headers,
				    large.packet.data + headers + (size_t)i * MSS,
				    piece->frame.end - headers);
		assert_true(offload_joins(&pieces->packet, i * MSS, last, piece));
		assert_false(offload_joins(&pieces->packet, (i + 1) * MSS, last, piece));
	}
	offload_join(&pieces->packet, DATA, &pieces[PIECES - 1].packet, &header);
	assert_int_equal(header.gso_size, MSS);
	assert_int_equal(header.hdr_len, headers);
	assert_int_equal(tcp_of(pieces)->tcp_flags, flags);
	memcpy(large.packet.data, pieces->packet.data, headers);
	/* As the kernel would finish it. */
	tcp_of(&large)->cksum = ~rte_raw_cksum(tcp_of(&large), TCP_SIZE + DATA);
	assert_sound(&large);
}

static void a_large_segment_is_cut_and_joined_again(void **state)
{
	(void)state;
	cut_and_join(AF_INET);
	cut_and_join(AF_INET6);
}

static void only_the_first_piece_says_cwr_and_only_the_last_fin(void **state)
{
	static struct segment large, pieces[PIECES];

	(void)state;
	make(&large, AF_INET, DATA, RTE_TCP_CWR_FLAG | RTE_TCP_FIN_FLAG);
	cut(&large, pieces);
	assert_int_equal(tcp_of(&pieces[0])->tcp_flags, RTE_TCP_CWR_FLAG);
	assert_int_equal(tcp_of(&pieces[1])->tcp_flags, 0);
	assert_int_equal(tcp_of(&pieces[PIECES - 1])->tcp_flags, RTE_TCP_FIN_FLAG);
}

static void segments_that_differ_in_any_header_stay_apart(void **state)
{
	/* From the IP header's start: ECN, TTL, both addresses and ports, ack, flags, window, time.
	 */
	static const unsigned places[] = {1, 8, 12, 19, 20, 23, 31, 33, 35, 51};
	static struct segment large, pieces[PIECES];

	(void)state;
	make(&large, AF_INET, DATA, RTE_TCP_ACK_FLAG);
	for (unsigned i = 0; i < RTE_DIM(places); i++) {
		cut(&large, pieces);
		pieces[1].packet.data[FRAME_ETHER + places[i]] ^= 1;
		assert_false(offload_joins(&pieces[0].packet, MSS, &pieces[0].packet,
					   &pieces[1].packet));
	}
}

static void only_a_plain_acknowledgement_gives_way_to_a_later_one(void **state)
{
	static struct segment first, next;

	(void)state;
	make(&first, AF_INET6, 0, RTE_TCP_ACK_FLAG);
	make(&next, AF_INET6, 0, RTE_TCP_ACK_FLAG);
	assert_false(offload_is_superseded(&first.packet, &next.packet));
	tcp_of(&next)->recv_ack = htonl(MSS);
	assert_true(offload_is_superseded(&first.packet, &next.packet));
	assert_false(offload_is_superseded(&next.packet, &first.packet));
	tcp_of(&first)->tcp_flags |= RTE_TCP_ECE_FLAG;
	assert_false(offload_is_superseded(&first.packet, &next.packet));
	make(&first, AF_INET6, 1, RTE_TCP_ACK_FLAG);
	assert_false(offload_is_superseded(&first.packet, &next.packet));
	make(&first, AF_INET6, 0, RTE_TCP_ACK_FLAG);
	((uint8_t *)(tcp_of(&first) + 1))[2] = 5; /* a selective one */
	assert_false(offload_is_superseded(&first.packet, &next.packet));
}

static void a_checksum_of_any_length_and_alignment_is_right(void **state)
{
	static uint8_t bytes[600], aligned[600] __attribute__((aligned(8)));

	(void)state;
	for (unsigned i = 0; i < sizeof(bytes); i++)
		bytes[i] = i % 7 ? UINT8_MAX : (uint8_t)i;
	for (unsigned len = 1; len < sizeof(bytes) - 8; len++)
		assert_int_equal(checksum_fold(checksum_add(0, bytes + 1 + len % 7, len)),
				 rte_raw_cksum(memcpy(aligned, bytes + 1 + len % 7, len), len));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_large_segment_is_cut_and_joined_again),
		cmocka_unit_test(only_the_first_piece_says_cwr_and_only_the_last_fin),
		cmocka_unit_test(segments_that_differ_in_any_header_stay_apart),
		cmocka_unit_test(only_a_plain_acknowledgement_gives_way_to_a_later_one),
		cmocka_unit_test(a_checksum_of_any_length_and_alignment_is_right),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
