#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cmocka.h>

#include "control/log.h"
#include "control/loop.h"

struct rival {
	struct watch watch;
	struct timer timer;
	struct loop *loop;
	struct rival *other;
	unsigned calls;
};

static void remove_other(struct watch *watch, uint32_t events)
{
	struct rival *rival = OWNER_OF(watch, struct rival, watch);

	(void)events;
	rival->calls++;
	loop_unwatch(rival->loop, &rival->other->watch);
}

static void set_again(struct timer *timer)
{
	struct rival *rival = OWNER_OF(timer, struct rival, timer);

	rival->calls++;
	loop_set_timer(rival->loop, timer, 0);
}

static void a_removed_watch_misses_its_pending_event(void **state)
{
	struct loop loop;
	struct error error;
	struct rival a = {{eventfd(1, 0), remove_other}, .loop = &loop};
	struct rival b = {{eventfd(1, 0), remove_other}, .loop = &loop, .other = &a};

	(void)state;
	a.other = &b;
	assert_true(loop_open(&loop, &error));
	assert_true(loop_watch(&loop, &a.watch, EPOLLIN) && loop_watch(&loop, &b.watch, EPOLLIN));
	loop_turn(&loop);
	assert_int_equal(a.calls + b.calls, 1);
	close(a.watch.fd);
	close(b.watch.fd);
	loop_close(&loop);
}

static void busy_timers_take_turns(void **state)
{
	struct loop loop;
	struct error error;
	struct rival a = {.timer.expire = set_again, .loop = &loop}, b = a, late = a;

	(void)state;
	assert_true(loop_open(&loop, &error));
	loop_set_timer(&loop, &a.timer, 0);
	loop_set_timer(&loop, &b.timer, 0);
	loop_set_timer(&loop, &late.timer, 3600000);
	for (unsigned turn = 0; turn < 100; turn++)
		loop_turn(&loop);
	assert_uint_in_range(a.calls, 40, 60);
	assert_int_equal(a.calls + b.calls, 100);
	assert_int_equal(late.calls, 0);
	loop_close(&loop);
}

struct piped_log {
	struct log log;
	int ends[2];
	char text[1 << 17];
};

static int open_log(void **state)
{
	struct piped_log *piped = *state = test_malloc(sizeof(*piped));

	if (pipe(piped->ends))
		return -1;
	log_open(&piped->log, piped->ends[1]);
	return fcntl(piped->ends[0], F_SETFL, O_NONBLOCK);
}

static int close_log(void **state)
{
	struct piped_log *piped = *state;

	close(piped->ends[0]);
	close(piped->ends[1]);
	test_free(piped);
	return 0;
}

static const char *drain(struct piped_log *piped)
{
	ssize_t len = read(piped->ends[0], piped->text, sizeof(piped->text) - 1);

	piped->text[len < 0 ? 0 : len] = '\0';
	return piped->text;
}

static void lines_are_levelled_and_stay_lines(void **state)
{
	struct piped_log *piped = *state;

	log_write(&piped->log, LOG_INFO, "hidden");
	log_write(&piped->log, LOG_WARNING, "%s", "a\n<0>b");
	assert_string_equal(drain(piped), "belayd: warning: a\\x0a<0>b\n");
	piped->log.verbosity = 1;
	piped->log.style = LOG_STYLE_JOURNAL;
	log_write(&piped->log, LOG_INFO, "shown");
	log_write(&piped->log, LOG_DEBUG, "hidden");
	assert_string_equal(drain(piped), "<6>shown\n");
}

static void a_flood_is_counted_and_hides_no_error(void **state)
{
	struct piped_log *piped = *state;

	for (unsigned i = 0; i < LOG_BURST + 7; i++)
		log_write(&piped->log, LOG_NOTICE, "x");
	assert_int_equal(strlen(drain(piped)), LOG_BURST * strlen("belayd: x\n"));
	log_write(&piped->log, LOG_ERR, "y");
	log_tick(&piped->log, loop_now_ms() + LOG_WINDOW_MS);
	assert_string_equal(drain(piped),
			    "belayd: error: y\nbelayd: 7 more lines were not logged\n");
}

static void a_full_pipe_does_not_block(void **state)
{
	struct piped_log *piped = *state;
	int size = fcntl(piped->ends[1], F_SETPIPE_SZ, 4096);

	memset(piped->text, 'x', size);
	assert_int_equal(write(piped->ends[1], piped->text, size), size);
	log_write(&piped->log, LOG_ERR, "lost");
	drain(piped);
	log_tick(&piped->log, loop_now_ms() + LOG_WINDOW_MS);
	assert_string_equal(drain(piped), "belayd: error: 1 more lines were not logged\n");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_removed_watch_misses_its_pending_event),
		cmocka_unit_test(busy_timers_take_turns),
		cmocka_unit_test_setup_teardown(lines_are_levelled_and_stay_lines, open_log,
						close_log),
		cmocka_unit_test_setup_teardown(a_flood_is_counted_and_hides_no_error, open_log,
						close_log),
		cmocka_unit_test_setup_teardown(a_full_pipe_does_not_block, open_log, close_log),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
