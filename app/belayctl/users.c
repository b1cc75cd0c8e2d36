#include "app/belayctl/users.h"

#include <sodium.h>

#include "app/common/password.h"

/* Argon2id in about 30 ms. The daemon needs this memory beyond -m while it checks one. */
enum {
	HASH_PASSES = 3,
	HASH_MEMORY = 16 << 20,
};

static json_t *hash_password(struct session *session, const json_t *arguments)
{
	const char *file = json_string_value(json_object_get(arguments, "password-file"));
	char password[PASSWORD_SIZE], hash[crypto_pwhash_STRBYTES];
	struct error error;

	if (!password_read(file, true, password, &error))
		return session_fail(session, STATUS_USAGE, "%s", error.text);

	bool made = sodium_init() >= 0 &&
		    !crypto_pwhash_str_alg(hash, password, strlen(password), HASH_PASSES,
					   HASH_MEMORY, crypto_pwhash_ALG_ARGON2ID13);

	explicit_bzero(password, sizeof(password));
	return made ? json_string(hash) : session_fail(session, STATUS_FAILED, "out of memory");
}

static json_t *change(struct session *session, const char *command, json_t *arguments)
{
	bool asks = field_is_true(arguments, "ask-password") ||
		    json_object_get(arguments, "password-file");
	bool drops = field_is_true(arguments, "no-password");

	if (asks && drops)
		return session_fail(session, STATUS_USAGE,
				    "give a password or --no-password, and not both");

	json_t *hash = asks ? hash_password(session, arguments) : drops ? json_string("") : NULL;

	if (asks && !hash)
		return NULL;
	json_object_del(arguments, "ask-password");
	json_object_del(arguments, "password-file");
	json_object_del(arguments, "no-password");
	if (hash)
		json_object_set_new(arguments, "password", hash);
	return session_ask(session, command, arguments);
}

json_t *users_run_add(struct session *session, json_t *arguments)
{
	return change(session, "user.add", arguments);
}

json_t *users_run_set(struct session *session, json_t *arguments)
{
	return change(session, "user.set", arguments);
}

json_t *users_run_hash(struct session *session, json_t *arguments)
{
	json_t *hash = hash_password(session, arguments);

	return hash ? json_pack("{so}", "password", hash) : NULL;
}

void users_render_hash(struct view *view, json_t *result)
{
	field_set_text(result, "line", "%s\n", field_text(result, "password"));
	view_verbatim(view, field_text(result, "line"), strlen(field_text(result, "line")));
}

/* Replaces a list by its words, or by nothing. */
static void join(json_t *user, const char *field)
{
	json_t *words = json_incref(json_object_get(user, field)), *word;
	size_t i;

	json_object_del(user, field);
	json_array_foreach (words, i, word)
		field_set_text(user, field, "%s%s%s", field_text(user, field), i ? "," : "",
			       json_string_value(word) ?: "");
	json_decref(words);
}

static void flatten(json_t *user)
{
	bool hashed = field_is_true(user, "password"),
	     listed = field_is_true(user, "password_file");

	join(user, "udp");
	join(user, "read");
	join(user, "write");
	json_object_del(user, "password");
	if (hashed || listed)
		field_set_text(user, "password", "%s",
			       !listed	? "hash"
			       : hashed ? "hash,file"
					: "file");
}

void users_render_list(struct view *view, json_t *result)
{
	static const struct column columns[] = {{"USER", "name"},
						{"PASSWORD", "password"},
						{"CERTIFICATE", "certificate"},
						{"UDP", "udp"},
						{"READ", "read"},
						{"WRITE", "write"},
						{0}};
	json_t *users = json_object_get(result, "users"), *user;
	size_t i;

	json_array_foreach (users, i, user)
		flatten(user);
	if (json_array_size(users))
		view_table(view, columns, users);
	else
		view_line(view, STYLE_PLAIN, "There are no users.");
	if (!field_is_true(result, "login"))
		view_line(view, STYLE_PLAIN, "Connections need no login, and may do everything.");
}

void users_render_one(struct view *view, json_t *user)
{
	static const struct column lines[] = {{"user", "name"},
					      {"password", "password"},
					      {"certificate", "certificate"},
					      {"udp", "udp"},
					      {"read", "read"},
					      {"write", "write"},
					      {0}};

	flatten(user);
	view_record(view, lines, user);
}
