#include "control/socket/users.h"

#include "control/socket/answers.h"

static json_t *list_words(const char *list)
{
	json_t *words = json_array();

	for (char word[USER_FIELD_SIZE]; user_next_word(&list, word);)
		words = answer_append(words, json_string(word));
	return words;
}

static json_t *describe(const char *name, const struct user_spec *spec,
			const struct secrets *secrets)
{
	return json_pack("{so sb sb ss? so so so}", "name", answer_text(name), "password",
			 *spec->password != '\0', "password_file", secrets_list_user(secrets, name),
			 "certificate", *spec->certificate ? spec->certificate : NULL, "udp",
			 list_words(spec->udp), "read", list_words(spec->read), "write",
			 list_words(spec->write));
}

json_t *answer_users(struct query *query, struct control *control)
{
	const struct user_list *users = &control->settings.users;
	const struct secrets *secrets = &control->secrets;
	json_t *list = json_array();

	(void)query;
	for (unsigned i = 0; i < users->count; i++)
		list = answer_append(list,
				     describe(users->specs[i].name, &users->specs[i], secrets));
	for (unsigned i = 0; i < secrets->password_count; i++) {
		const char *name = secrets->passwords[i].name;

		if (!users_find(users, name, NULL) &&
		    !secrets_list_user(&(struct secrets){secrets->passwords, i}, name))
			list = answer_append(
				list, describe(name, &(struct user_spec){.write = USER_ALL_TENANTS},
					       secrets));
	}
	return json_pack("{sb so}", "login", settings_need_login(&control->settings), "users",
			 list);
}

static bool put(struct query *query, struct control *control, struct user_spec *spec)
{
	for (const char *const *field = user_fields; *field; field++) {
		struct argument value;

		if (!query_argument(query, *field, &value))
			return false;
		if (value.text && !user_set_field(spec, *field, value.text, &query->error))
			return query_fail_as(query, QUERY_BAD_REQUEST);
	}
	if (!users_put(&control_draft(control)->users, spec, &query->error) ||
	    !control_commit(control, &query->error))
		return query_fail_as(query, QUERY_REFUSED);
	query->result = describe(spec->name, spec, &control->secrets);
	return true;
}

bool users_add(struct query *query, struct control *control)
{
	struct argument name;
	struct user_spec spec;

	if (!query_required(query, "name", &name))
		return false;
	if (!user_init(&spec, name.text, &query->error))
		return query_fail_as(query, QUERY_BAD_REQUEST);
	if (users_find(&control->settings.users, name.text, NULL))
		return query_fail(query, QUERY_REFUSED,
				  "user '%s' exists already; change it with user set", name.text);
	return put(query, control, &spec);
}

/* A user of a password file has no section until it is first bound. */
bool users_set(struct query *query, struct control *control)
{
	struct argument name;
	struct user_spec spec;

	if (!query_required(query, "name", &name))
		return false;

	const struct user_spec *old =
		users_find(&control->settings.users, name.text, &query->error);

	if (old)
		spec = *old;
	else if (!secrets_list_user(&control->secrets, name.text) ||
		 !user_init(&spec, name.text, &query->error))
		return query_fail_as(query, QUERY_NOT_FOUND);
	return put(query, control, &spec);
}

bool users_drop(struct query *query, struct control *control)
{
	struct user_list *users = &control_draft(control)->users;
	struct argument name;

	if (!query_required(query, "name", &name))
		return false;
	if (secrets_list_user(&control->secrets, name.text))
		return query_fail(
			query, QUERY_REFUSED,
			"user '%s' is in a password file, and unbound it could do everything; take it out of that file and reload",
			name.text);

	const struct user_spec *spec = users_find(users, name.text, &query->error);

	if (!spec)
		return query_fail_as(query, QUERY_NOT_FOUND);
	users_remove(users, spec);
	return control_commit(control, &query->error) || query_fail_as(query, QUERY_REFUSED);
}
