/*
 * The fast path with no mbuf left, with a full transmit queue, and with a link that drops. The port
 * is DPDK's ring driver, which receives what it sends, so the test stands at both ends of the link.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>
#include <rte_ip.h>
#include <rte_udp.h>

#include "dataplane/eal.h"
#include "dataplane/net/fast_path.h"

enum {
	PORT = 11211,
	PARTS = 10
};

struct rig {
	struct nic nic;
	struct udp_guard guard;
	struct source_debts debts;
	struct net_counters counters;
	struct fast_path path;
	struct rte_mempool *pool;
	struct rte_mbuf **hoard;
	unsigned hoarded;
	char reply[PARTS * DATAGRAM_REPLY_BYTES];
};

struct request_frame {
	struct rte_ether_hdr ether;
	struct rte_ipv4_hdr ip;
	struct rte_udp_hdr udp;
	uint8_t header[DATAGRAM_HEADER];
	char command[4];
} __attribute__((packed, aligned(2)));

static struct datagram receive_request(struct rig *rig)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(rig->pool);
	size_t ip_len = sizeof(struct request_frame) - sizeof(struct rte_ether_hdr);
	struct request_frame frame = {
		.ether.ether_type = htons(RTE_ETHER_TYPE_IPV4),
		.ip = {.version_ihl = RTE_IPV4_VHL_DEF,
		       .total_length = htons(ip_len),
		       .next_proto_id = IPPROTO_UDP,
		       .src_addr = htonl(RTE_IPV4(192U, 0, 2, 2)),
		       .dst_addr = htonl(RTE_IPV4(192U, 0, 2, 1))},
		.udp = {htons(40000), htons(PORT), htons(ip_len - sizeof(frame.ip))},
		.command = {'m', 'n', '\r', '\n'},
	};
	struct datagram datagram;

	frame.ip.hdr_checksum = rte_ipv4_cksum(&frame.ip);
	datagram_write_header(frame.header, 1, 0, 1);
	memcpy(rte_pktmbuf_append(mbuf, sizeof(frame)), &frame, sizeof(frame));
	assert_int_equal(rte_eth_tx_burst(rig->nic.port.id, 0, &mbuf, 1), 1);
	assert_int_equal(rig->path.transport.receive(&rig->path.transport, &datagram, NULL), 1);
	return datagram;
}

static void answer(struct rig *rig, struct datagram datagram, unsigned parts)
{
	rig->path.transport.answer(&rig->path.transport, &datagram, rig->reply,
				   (size_t)parts * DATAGRAM_REPLY_BYTES);
	rig->path.transport.flush(&rig->path.transport);
}

static void hoard_all_but(struct rig *rig, unsigned spare)
{
	while ((rig->hoard[rig->hoarded] = rte_pktmbuf_alloc(rig->pool)))
		rig->hoarded++;
	while (spare--)
		rte_pktmbuf_free(rig->hoard[--rig->hoarded]);
}

/* Empties the link, and returns how many frames were on it. */
static unsigned drain(struct rig *rig)
{
	struct rte_mbuf *mbuf;
	unsigned count = 0;

	for (; rte_eth_rx_burst(rig->nic.port.id, 0, &mbuf, 1); count++)
		rte_pktmbuf_free(mbuf);
	return count;
}

static void assert_recovers(struct rig *rig)
{
	rte_pktmbuf_free_bulk(rig->hoard, rig->hoarded);
	rig->hoarded = 0;
	rig->counters = (struct net_counters){0};
	rig->nic.port.mtu = RTE_ETHER_MTU;
	answer(rig, receive_request(rig), PARTS);
	assert_int_equal(drain(rig), PARTS);
	assert_int_equal(rig->counters.drop_no_buffer + rig->counters.drop_tx_full, 0);
	assert_int_equal(rte_mempool_avail_count(rig->pool), rig->pool->size);
	rig->counters = (struct net_counters){0};
}

static void one_datagram_needs_no_spare_mbuf(void **state)
{
	struct rig *rig = *state;

	hoard_all_but(rig, 1);
	answer(rig, receive_request(rig), 1);
	assert_int_equal(drain(rig), 1);
	assert_recovers(rig);
}

static void a_long_reply_counts_the_parts_that_find_no_mbuf(void **state)
{
	struct rig *rig = *state;

	hoard_all_but(rig, 4);
	answer(rig, receive_request(rig), PARTS);
	assert_int_equal(drain(rig), 4);
	assert_int_equal(rig->counters.drop_no_buffer, PARTS - 4);
	assert_recovers(rig);
}

static void a_fragmented_reply_that_finds_no_mbuf_is_counted(void **state)
{
	struct rig *rig = *state;

	rig->nic.port.mtu = 576;
	hoard_all_but(rig, 2);
	answer(rig, receive_request(rig), 1);
	assert_int_equal(drain(rig), 1);
	assert_int_equal(rig->counters.drop_no_buffer, 1);
	assert_recovers(rig);
}

static void a_full_queue_counts_and_frees_what_it_refuses(void **state)
{
	struct rig *rig = *state;
	struct datagram datagram = receive_request(rig);
	struct rte_mbuf *filler;
	unsigned waiting = 0;

	while ((filler = rte_pktmbuf_alloc(rig->pool)) &&
	       rte_eth_tx_burst(rig->nic.port.id, 0, &filler, 1))
		waiting++;
	rte_pktmbuf_free(filler);
	answer(rig, datagram, PARTS);
	assert_int_equal(rig->counters.drop_tx_full, PARTS);
	assert_int_equal(drain(rig), waiting);
	assert_recovers(rig);
}

/* As mlx5 hands a request over when several share a buffer. */
static void a_request_in_a_short_buffer_is_answered_from_another(void **state)
{
	struct rig *rig = *state;
	struct datagram datagram = receive_request(rig);
	struct rte_mbuf *request = datagram.nic.mbuf, *reply;
	uint16_t whole = request->buf_len;

	request->buf_len = request->data_off + 1024;
	answer(rig, datagram, 1);
	request->buf_len = whole;
	assert_int_equal(rte_eth_rx_burst(rig->nic.port.id, 0, &reply, 1), 1);
	assert_ptr_not_equal(reply, request);
	rte_pktmbuf_free(reply);
	assert_recovers(rig);
}

static void a_link_that_comes_up_is_told_the_addresses(void **state)
{
	struct rig *rig = *state;
	struct port_health health;

	assert_int_equal(rte_eth_dev_set_link_down(rig->nic.port.id), 0);
	nic_check(&rig->nic, &health);
	assert_false(health.link_up || rig->nic.announce);
	assert_int_equal(rte_eth_dev_set_link_up(rig->nic.port.id), 0);
	nic_check(&rig->nic, &health);
	assert_true(health.link_up && rig->nic.announce);
}

static bool open_port(struct nic *nic, struct error *error)
{
	struct eal_config eal = {.program = "test-starved", .device = "net_ring0"};

	if (!device_prepare(&nic->device, eal.device, 1, 0, error))
		return false;
	eal.memory = device_memory(&nic->device);
	return eal_start(&eal, error) && port_open(&nic->port, &nic->device, false, 0, error);
}

static int set_up(void **state)
{
	struct rig *rig = *state = calloc(1, sizeof(*rig));
	struct nic_config *config = &rig->nic.filter.nic;
	struct own_subnets own;
	struct error error;

	if (!open_port(&rig->nic, &error))
		fail_msg("%s", error.text);
	assert_true(repair_start(&rig->nic.repair, &rig->nic.port, &rig->nic.device, &error));
	rig->pool = rig->nic.port.pools[0];
	rig->hoard = calloc(rig->pool->size + 1, sizeof(struct rte_mbuf *));
	rig->nic.filter.udp_port = PORT;
	assert_true(
		address_parse(&config->addresses[config->address_count++], "192.0.2.1/24", &error));
	guard_find_subnets(&own, NULL, 0, config);
	guard_init(&rig->guard, &own, &rig->debts, 1 << 20, &(struct udp_policy){0});
	fast_path_init(&rig->path, &rig->nic, 0, 1, &rig->guard, &rig->counters);
	return 0;
}

static int tear_down(void **state)
{
	struct rig *rig = *state;

	repair_stop(&rig->nic.repair);
	port_close(&rig->nic.port);
	eal_stop();
	free(rig->hoard);
	free(rig);
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(one_datagram_needs_no_spare_mbuf),
		cmocka_unit_test(a_long_reply_counts_the_parts_that_find_no_mbuf),
		cmocka_unit_test(a_fragmented_reply_that_finds_no_mbuf_is_counted),
		cmocka_unit_test(a_full_queue_counts_and_frees_what_it_refuses),
		cmocka_unit_test(a_request_in_a_short_buffer_is_answered_from_another),
		cmocka_unit_test(a_link_that_comes_up_is_told_the_addresses),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
