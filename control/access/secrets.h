/* What the settings' files hold: memcached's lists of passwords, and the certificates for TLS. */
#pragma once

#include "control/config/settings.h"
#include "dataplane/access/access.h"
#include "dataplane/proto/request.h"

/* Where memcached's SASL takes its passwords from, when it does not use a Cyrus database. */
#define SECRETS_SASL_VARIABLE "MEMCACHED_SASL_PWDB"

struct listed_password {
	char name[REQUEST_MAX_KEY + 1];
	uint8_t digest[ACCESS_DIGEST_SIZE]; /* the password itself is not kept */
};

/* All zeros is empty. */
struct secrets {
	struct listed_password *passwords;
	unsigned password_count;
	SSL_CTX *tls;
	time_t read_at;
};

/* That of every digest and id in this process. */
const uint8_t *secrets_key(void);

/* Fills empty secrets, and leaves them empty on failure. No error quotes a password file. */
bool secrets_read(struct secrets *secrets, const struct settings *settings, struct error *error);
void secrets_free(struct secrets *secrets);

/* Whether the settings name any such file. */
bool secrets_are_named(const struct settings *settings);

bool secrets_list_user(const struct secrets *secrets, const char *name);
