#include "control/access/table.h"

#include <assert.h>
#include <openssl/ssl.h>
#include <stdio.h>

static_assert((int)USER_HASH_SIZE == ACCESS_HASH_SIZE &&
		      (int)TENANT_NAME_SIZE == ACCESS_TENANT_SIZE,
	      "they are copied whole");

static uint64_t id_of(const char *name)
{
	return access_id(secrets_key(), name, strlen(name));
}

static void add_hash(struct access *access, const struct user_spec *spec, const struct access *old)
{
	struct access_password *password = &access->passwords[access->password_count++];

	password->user = id_of(spec->name);
	memcpy(password->hash, spec->password, sizeof(password->hash));
	for (unsigned i = 0; old && i < old->password_count; i++) {
		const struct access_password *before = &old->passwords[i];

		if (before->user == password->user && before->known &&
		    !strcmp(before->hash, password->hash)) {
			memcpy(password->digest, before->digest, sizeof(password->digest));
			password->known = true;
		}
	}
}

static void add_user(struct access *access, const struct user_spec *spec, const struct access *old)
{
	uint64_t id = id_of(spec->name);
	const char *subnets = spec->udp;
	struct error unused;

	access->users[access->user_count++] =
		(struct access_user){id, .unbound = !strcmp(spec->write, USER_ALL_TENANTS)};
	if (*spec->password)
		add_hash(access, spec, old);
	if (*spec->certificate)
		access->certificates[access->certificate_count++] =
			(struct access_certificate){id_of(spec->certificate), id};
	for (char word[USER_FIELD_SIZE]; user_next_word(&subnets, word); access->subnet_count++) {
		address_parse(&access->subnets[access->subnet_count].subnet, word, &unused);
		access->subnets[access->subnet_count].user = id;
	}
}

/* As in memcached, a user whom no section binds may do everything. */
static void add_listed(struct access *access, const struct listed_password *listed)
{
	struct access_password *password = &access->passwords[access->password_count++];
	unsigned at = 0;

	password->user = id_of(listed->name);
	memcpy(password->digest, listed->digest, sizeof(password->digest));
	password->known = true;
	while (at < access->user_count && access->users[at].id != password->user)
		at++;
	if (at == access->user_count)
		access->users[access->user_count++] =
			(struct access_user){password->user, .unbound = true};
}

/* With memcached's names and values, which for the mode are OpenSSL's flags. */
static void describe_tls(struct access *access, const struct settings *settings)
{
	static const char *const modes[] = {"0", "1", "3", "7"};
	const char *const rows[][2] = {
		{"ssl_chain_cert", settings->ssl_chain_cert},
		{"ssl_key", *settings->ssl_key ? settings->ssl_key : settings->ssl_chain_cert},
		{"ssl_verify_mode", modes[settings->ssl_verify_mode]},
		{"ssl_ciphers", settings->ssl_ciphers},
		{"ssl_ca_cert", settings->ssl_ca_cert},
		{"ssl_session_cache", "no"},
		{"ssl_min_version",
		 settings->ssl_min_version == TLS_VERSION_1_3 ? "tlsv1.3" : "tlsv1.2"},
	};

	static_assert(sizeof(rows) / sizeof(*rows) < ACCESS_SETTINGS, "and one to end them");
	for (size_t i = 0; i < sizeof(rows) / sizeof(*rows); i++) {
		access->settings[i].name = rows[i][0];
		snprintf(access->settings[i].value, ACCESS_SETTING_SIZE, "%s",
			 *rows[i][1] ? rows[i][1] : "NULL");
	}
}

struct access *table_create(const struct settings *settings, const struct secrets *secrets,
			    const struct access *old)
{
	unsigned most = settings->users.count + secrets->password_count;
	struct access *access = access_create(most, most, USERS_MAX_SUBNETS);

	if (!access)
		return NULL;
	memcpy(access->key, secrets_key(), sizeof(access->key));
	access->restricts_udp = settings_restrict_udp(settings);
	access->refreshed = secrets->read_at;
	if (secrets->tls && SSL_CTX_up_ref(secrets->tls))
		access->tls = secrets->tls;
	describe_tls(access, settings);
	for (unsigned i = 0; i < settings->users.count; i++)
		add_user(access, &settings->users.specs[i], old);
	for (unsigned i = 0; i < secrets->password_count; i++)
		add_listed(access, &secrets->passwords[i]);
	access_sort(access);
	return access;
}

static void grant(struct tenant_set *set, const char *list, const struct settings *settings,
		  const struct planner *planner)
{
	if (!strcmp(list, USER_ALL_TENANTS)) {
		memset(set, 0xff, sizeof(*set));
		return;
	}
	for (char word[USER_FIELD_SIZE]; user_next_word(&list, word);)
		tenant_set_add(
			set, planner_tenant_slot(
				     planner, tenants_find(&settings->tenants, word, NULL)->name));
}

void table_bind(struct access *access, const struct settings *settings,
		const struct planner *planner)
{
	for (unsigned i = 0; i < settings->tenants.count; i++) {
		const char *name = settings->tenants.specs[i].name;

		memcpy(access->tenants[planner_tenant_slot(planner, name)], name,
		       ACCESS_TENANT_SIZE);
	}
	for (unsigned i = 0; i < settings->users.count; i++) {
		const struct user_spec *spec = &settings->users.specs[i];
		struct access_user *user =
			(struct access_user *)access_find(access, id_of(spec->name));

		grant(&user->write, spec->write, settings, planner);
		user->read = user->write;
		grant(&user->read, spec->read, settings, planner);
	}
}
