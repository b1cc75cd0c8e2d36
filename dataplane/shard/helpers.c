#include "dataplane/shard/helpers.h"

#include <poll.h>
#include <sys/param.h>

#include "dataplane/shard/clock.h"

/* Returns false when the thread is to end. */
static bool await_mail(struct helper *helper)
{
	struct pollfd bell = {.fd = helper->mailbox.fd, .events = POLLIN};

	if (mailbox_doze(&helper->mailbox) && !helper->stopping && poll(&bell, 1, -1) > 0)
		mailbox_quiet(&helper->mailbox);
	mailbox_wake(&helper->mailbox);
	return !helper->stopping;
}

static void shake_hands(struct helper_job *job)
{
	job->step = shard_clock_ns() < job->deadline_ns
			    ? tls_handshake(job->tls, job->access, &job->error)
			    : TLS_WANTS_READ;

	const struct access_user *user =
		job->step == TLS_DONE ? tls_find_user(job->tls, job->access) : NULL;

	job->accepted = user;
	job->user = user ? user->id : 0;
}

static void *run_handshakes(void *argument)
{
	struct helper *helper = argument;

	while (await_mail(helper)) {
		for (struct message *message = mailbox_receive(&helper->mailbox), *next;
		     message && !helper->stopping; message = next) {
			next = message->next;
			shake_hands((struct helper_job *)message);
			mailbox_send(((struct helper_job *)message)->reply_to, message);
		}
	}
	return NULL;
}

/* The least goes first: what takes no time, and then the password that was tried longest ago. */
static uint64_t rank_of(const struct message *message, uint64_t now_ns)
{
	const struct helper_job *job = (const struct helper_job *)message;

	return job->stored->known || job->deadline_ns <= now_ns ? 0 : job->stored->last_check + 1;
}

/* So guesses at one user's password hold each other user up for one check at most. */
static struct helper_job *take_next(struct message **waiting, uint64_t now_ns)
{
	struct message **best = waiting;

	for (struct message **at = waiting; *at && rank_of(*best, now_ns); at = &(*at)->next)
		if (rank_of(*at, now_ns) < rank_of(*best, now_ns))
			best = at;

	struct message *taken = *best;

	*best = taken->next;
	return (struct helper_job *)taken;
}

static void *run_passwords(void *argument)
{
	struct helper *helper = argument;
	struct message *waiting = NULL;

	while (waiting ? !helper->stopping : await_mail(helper)) {
		struct message **end = &waiting;
		uint64_t now_ns = shard_clock_ns();

		while (*end)
			end = &(*end)->next;
		*end = mailbox_receive(&helper->mailbox);
		if (!waiting)
			continue;

		struct helper_job *job = take_next(&waiting, now_ns);

		job->stored->last_check = now_ns;
		job->accepted =
			now_ns < job->deadline_ns &&
			access_check_slowly(job->access, job->stored, job->password, job->len);
		mailbox_send(job->reply_to, &job->message);
	}
	return NULL;
}

static bool start(struct helper *helper, void *(*run)(void *), const char *name)
{
	helper->running = mailbox_init(&helper->mailbox) &&
			  !pthread_create(&helper->thread, NULL, run, helper);
	if (helper->running)
		pthread_setname_np(helper->thread, name);
	return helper->running;
}

bool helpers_start(struct helpers *helpers, const struct service *service)
{
	unsigned wanted = service->tls ? MIN(service->cache.shards, HELPERS_FOR_HANDSHAKES) : 0;

	while (helpers->handshake_count < wanted)
		if (!start(&helpers->handshakes[helpers->handshake_count++], run_handshakes,
			   "handshakes"))
			return false;
	return !service_needs_login(service) ||
	       start(&helpers->passwords, run_passwords, "passwords");
}

static void stop(struct helper *helper)
{
	if (helper->running) {
		helper->stopping = true;
		mailbox_ring(&helper->mailbox);
		pthread_join(helper->thread, NULL);
		helper->running = false;
	}
	mailbox_fini(&helper->mailbox);
}

void helpers_stop(struct helpers *helpers)
{
	stop(&helpers->passwords);
	for (unsigned i = 0; i < helpers->handshake_count; i++)
		stop(&helpers->handshakes[i]);
}

void helpers_send(struct helpers *helpers, unsigned shard, struct helper_job *job)
{
	struct helper *helper = job->tls ? &helpers->handshakes[shard % helpers->handshake_count]
					 : &helpers->passwords;

	job->message.kind = MESSAGE_HELPER;
	mailbox_send(&helper->mailbox, &job->message);
}
