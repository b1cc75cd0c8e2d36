/* Takes readings for top, and looks after the screen and the keyboard. */
#include "app/belayctl/top.h"

#include <math.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

#include "app/belayctl/rates.h"

/* The other screen, with no cursor and no wrapping of long lines; and back. */
#define SCREEN_ENTER "\033[?1049h\033[?25l\033[?7l"
#define SCREEN_LEAVE "\033[?7h\033[?25h\033[?1049l"

enum {
	MOVES_SHOWN = 8
};

#define FIRST_FRAME_SECONDS 0.25

struct screen {
	bool taken;
	int signals;
	int keyboard; /* -1 when standard input is not a terminal */
	struct termios saved;
};

static void add_total_drops(json_t *stats)
{
	json_int_t drops = 0;
	const char *name;
	json_t *value;

	json_object_foreach (stats, name, value)
		if (!strncmp(name, "drop_", strlen("drop_")))
			drops += json_integer_value(value);
	json_object_set_new(stats, "drops", json_integer(drops));
}

/* One object with `stats`, and beside it the fields of the other replies. */
static json_t *take_reading(struct session *session)
{
	static const char *const requests[] = {"stats",	      "shards", "classes",
					       "tenant.list", "memory", "moves"};
	json_t *reading = json_object(), *few = json_pack("{si}", "count", MOVES_SHOWN);

	for (size_t i = 0; i < sizeof(requests) / sizeof(requests[0]) && !session->status; i++) {
		json_t *part = session_ask(session, requests[i],
					   strcmp(requests[i], "moves") ? NULL : few);

		json_object_update_new(reading, i ? part : json_pack("{so*}", "stats", part));
	}
	/* The daemon may drop an idle client, and the next reading can be far off. */
	session_disconnect(session);
	add_total_drops(json_object_get(reading, "stats"));
	json_decref(few);
	return reading;
}

static void add_rates(json_t *now, const json_t *before)
{
	json_t *stats = json_object_get(now, "stats"), *tenants = json_object_get(now, "tenants");
	double seconds = rates_add_load(now, before);
	json_t *tenant;
	size_t i;

	field_set_number(now, "seconds", seconds);
	rates_add(stats, json_object_get(before, "stats"), seconds,
		  (const char *[]){"cmd_get", "cmd_set", "get_hits", "get_misses", "evictions",
				   "slabs_moved", "drops", "bytes_read", "bytes_written", NULL});
	field_set_hit_ratio(stats, "get_hits_per_second", "get_misses_per_second");
	rates_add_each(json_object_get(now, "classes"), json_object_get(before, "classes"), "class",
		       seconds, (const char *[]){"hits", "evictions", "credits", NULL});
	rates_add_each(tenants, json_object_get(before, "tenants"), "name", seconds,
		       (const char *[]){"hits", "misses", "evictions", NULL});
	json_array_foreach (tenants, i, tenant)
		field_set_hit_ratio(tenant, "hits_per_second", "misses_per_second");
}

static void put(const char *sequence)
{
	fputs(sequence, stdout);
	fflush(stdout);
}

static void screen_enter(struct screen *screen)
{
	struct termios raw = screen->saved;

	raw.c_lflag &= ~(ICANON | ECHO);
	raw.c_cc[VMIN] = 1;
	if (screen->keyboard >= 0)
		tcsetattr(screen->keyboard, TCSANOW, &raw);
	put(SCREEN_ENTER);
}

static void screen_leave(const struct screen *screen)
{
	put(SCREEN_LEAVE);
	if (screen->keyboard >= 0)
		tcsetattr(screen->keyboard, TCSAFLUSH, &screen->saved);
}

/* Signals arrive through a descriptor, so that every way out restores the terminal. */
static void screen_take(struct screen *screen)
{
	static const int caught[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH};
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < sizeof(caught) / sizeof(caught[0]); i++)
		sigaddset(&set, caught[i]);
	sigprocmask(SIG_BLOCK, &set, NULL);
	screen->signals = signalfd(-1, &set, SFD_CLOEXEC);
	screen->keyboard = tcgetattr(STDIN_FILENO, &screen->saved) ? -1 : STDIN_FILENO;
	screen->taken = true;
	screen_enter(screen);
}

static bool obey_signal(struct screen *screen)
{
	struct signalfd_siginfo signal;

	if (read(screen->signals, &signal, sizeof(signal)) != sizeof(signal))
		return false;
	if (signal.ssi_signo != SIGTSTP)
		return signal.ssi_signo == SIGWINCH;
	screen_leave(screen);
	raise(SIGSTOP);
	screen_enter(screen);
	return true;
}

/* Any key but q, or a change of size, ends the wait early. False to quit. */
static bool await_frame(struct screen *screen, double seconds)
{
	struct pollfd inputs[] = {{screen->signals, POLLIN}, {screen->keyboard, POLLIN}};
	char key;

	if (poll(inputs, 2, (int)fmin(seconds * 1000, INT32_MAX)) <= 0)
		return true;
	if (inputs[0].revents)
		return obey_signal(screen);
	return read(screen->keyboard, &key, 1) == 1 && key != 'q' && key != 'Q';
}

/* Overwrites the last frame in place, since clearing the screen first would flicker. */
static void render_in_place(struct view *view, json_t *frame)
{
	struct view page = {.terminal = view->terminal};

	top_render(&page, frame);
	buffer_puts(&view->out, "\033[H\033[K");
	for (size_t i = 0; i < page.out.len; i++) {
		buffer_append(&view->out, &page.out.data[i], 1);
		if (page.out.data[i] == '\n')
			buffer_puts(&view->out, "\033[K");
	}
	buffer_printf(&view->out, "\033[J\033[%uHPress q to quit.", view->terminal->rows);
	buffer_free(&page.out);
}

json_t *top_run(struct session *session, json_t *arguments)
{
	double interval = field_number(arguments, "interval");
	unsigned count = (unsigned)field_number(arguments, "count");
	struct screen screen = {.signals = -1, .keyboard = -1};
	json_t *before = take_reading(session);

	interval = interval ? interval : 1;
	if (!count && !session->status && session->terminal.interactive && !session->json)
		screen_take(&screen);
	for (unsigned shown = 0; !session->status && (screen.taken || !shown || shown < count);
	     shown++) {
		if (!await_frame(&screen, screen.taken && !shown ? FIRST_FRAME_SECONDS : interval))
			break;

		json_t *now = take_reading(session);

		add_rates(now, before);
		session->terminal = terminal_describe(STDOUT_FILENO);
		if (!session->status)
			view_print(session, screen.taken ? render_in_place : top_render, now);
		json_decref(before);
		before = now;
	}
	if (screen.taken)
		screen_leave(&screen);
	json_decref(before);
	return NULL;
}
