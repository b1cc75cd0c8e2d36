#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "dataplane/net/detour.h"

enum {
	UDP = FRAME_ETHER + FRAME_IPV4,
	START = 1000,
	LEAST = START + DETOUR_LEAST_MS,
	MOST = START + DETOUR_MOST_MS,
};

static const struct frame frame = {UDP + 32, FRAME_ETHER, UDP, AF_INET, IPPROTO_UDP};

/* Both addresses are 0.0.0.0, and both ports are `port`, so it serves in both directions. */
static const uint8_t *packet(unsigned port, unsigned id, unsigned part, unsigned parts)
{
	static uint8_t data[UDP + 32];

	frame_put16(data + UDP, port);
	frame_put16(data + UDP + 2, port);
	frame_put16(data + UDP + FRAME_UDP, id);
	frame_put16(data + UDP + FRAME_UDP + 2, part);
	frame_put16(data + UDP + FRAME_UDP + 4, parts);
	return data;
}

static bool takes(struct detours *detours, unsigned port, unsigned id, uint64_t now_ms)
{
	return detour_takes(detours, &frame, packet(port, id, 0, 1), now_ms);
}

static void a_flow_returns_when_its_last_request_is_answered(void **state)
{
	struct detours detours = {0};

	(void)state;
	detour_start(&detours, &frame, packet(7, 1, 0, 1), START);
	assert_false(takes(&detours, 8, 1, START));
	detour_note_reply(&detours, &frame, packet(7, 1, 0, 1));
	assert_true(takes(&detours, 7, 2, LEAST - 1));
	assert_true(takes(&detours, 7, 3, LEAST));
	detour_note_reply(&detours, &frame, packet(7, 2, 0, 1));
	assert_true(takes(&detours, 7, 4, LEAST));
	detour_note_reply(&detours, &frame, packet(7, 4, 0, 2));
	assert_true(takes(&detours, 7, 5, LEAST));
	detour_note_reply(&detours, &frame, packet(7, 5, 1, 2));
	assert_false(takes(&detours, 7, 6, LEAST));
}

static void a_flow_without_replies_returns_too(void **state)
{
	struct detours detours = {0};

	(void)state;
	detour_start(&detours, &frame, packet(7, 1, 0, 1), START);
	assert_true(takes(&detours, 7, 2, MOST - 1));
	assert_false(takes(&detours, 7, 3, MOST));
	assert_int_equal(detours.end_ms, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_flow_returns_when_its_last_request_is_answered),
		cmocka_unit_test(a_flow_without_replies_returns_too),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
