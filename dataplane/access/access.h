/*
 * Who may log in, and what each may do. The control core makes a table, and replaces it whole with
 * the table of tenants whose slots it names. Any thread that holds a reference may read it.
 */
#pragma once

#include <openssl/types.h>
#include <stdatomic.h>
#include <time.h>

#include "dataplane/address.h"
#include "dataplane/cache/tenant_table.h"

enum {
	ACCESS_KEY_SIZE = 32,
	ACCESS_DIGEST_SIZE = 32,
	ACCESS_HASH_SIZE = 128,
	ACCESS_TENANT_SIZE = 64,
	ACCESS_SETTINGS = 10,
	ACCESS_SETTING_SIZE = 1024,
};

struct access_user {
	uint64_t id;  /* access_id of its name */
	bool unbound; /* it may do all that a client can, as every user of memcached may */
	struct tenant_set read;
	struct tenant_set write;
};

/*
 * One of a user's passwords. A slow hash guards it on disk. In memory a keyed digest does, from
 * the first time that the password is known, so that a crowd of clients costs one slow check.
 */
struct access_password {
	uint64_t user;
	atomic_bool known; /* the digest, which is written once */
	uint8_t digest[ACCESS_DIGEST_SIZE];
	char hash[ACCESS_HASH_SIZE]; /* Argon2id's, or empty */
	uint64_t last_check;	     /* the checking thread's own */
};

struct access_certificate {
	uint64_t name; /* its access_id */
	uint64_t user;
};

struct access_subnet {
	struct address subnet;
	uint64_t user;
};

struct access {
	atomic_uint references;
	uint8_t key[ACCESS_KEY_SIZE]; /* random, and the same for the daemon's life */
	bool restricts_udp;	      /* a datagram needs a user */
	SSL_CTX *tls;		      /* or NULL */
	time_t refreshed;	      /* when its certificates were read */

	/* Each is sorted by access_sort. */
	unsigned user_count, password_count, certificate_count, subnet_count;
	struct access_user *users;
	struct access_password *passwords;
	struct access_certificate *certificates;
	struct access_subnet *subnets;

	char (*tenants)[ACCESS_TENANT_SIZE]; /* names, by slot */

	/* For `stats settings`. The first without a name ends them. */
	struct access_setting {
		const char *name;
		char value[ACCESS_SETTING_SIZE];
	} settings[ACCESS_SETTINGS];
};

/* It has no rights. */
extern const struct access_user access_nobody;

/* With one reference, and room for so many of each. NULL for lack of memory. */
struct access *access_create(unsigned users, unsigned passwords, unsigned subnets);
void access_sort(struct access *access);

/* Both take NULL. */
struct access *access_hold(struct access *access);
void access_release(struct access *access);

/* Keyed, so that no client can make two names collide, or learn from a comparison's time. */
uint64_t access_id(const uint8_t key[ACCESS_KEY_SIZE], const char *name, size_t len);
void access_digest(const uint8_t key[ACCESS_KEY_SIZE], uint64_t user, const char *password,
		   size_t len, uint8_t digest[ACCESS_DIGEST_SIZE]);

/* These return NULL if there is none. The longest subnet wins. */
const struct access_user *access_find(const struct access *access, uint64_t id);
const struct access_user *access_find_certificate(const struct access *access, const char *name,
						  size_t len);
const struct access_user *access_find_source(const struct access *access,
					     const struct address *source);

/* Whether it is a known password of the user's. If not, `*unknown` may get one to try slowly. */
bool access_check(const struct access *access, uint64_t user, const char *password, size_t len,
		  struct access_password **unknown);

/* Takes tens of milliseconds. For one thread only. */
bool access_check_slowly(const struct access *access, struct access_password *stored,
			 const char *password, size_t len);
