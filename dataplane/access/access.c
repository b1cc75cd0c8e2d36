#include "dataplane/access/access.h"

#include <assert.h>
#include <openssl/ssl.h>
#include <sodium.h>
#include <stdlib.h>

static_assert(ACCESS_HASH_SIZE == crypto_pwhash_STRBYTES, "a hash fits");

const struct access_user access_nobody;

static void destroy(struct access *access)
{
	SSL_CTX_free(access->tls);
	free(access->users);
	free(access->passwords);
	free(access->certificates);
	free(access->subnets);
	free(access->tenants);
	free(access);
}

struct access *access_create(unsigned users, unsigned passwords, unsigned subnets)
{
	struct access *access = calloc(1, sizeof(*access));

	if (!access)
		return NULL;
	access->references = 1;
	access->users = calloc(users + 1, sizeof(*access->users));
	access->passwords = calloc(passwords + 1, sizeof(*access->passwords));
	access->certificates = calloc(users + 1, sizeof(*access->certificates));
	access->subnets = calloc(subnets + 1, sizeof(*access->subnets));
	access->tenants = calloc(ALLOC_MAX_TENANTS, sizeof(*access->tenants));
	if (access->users && access->passwords && access->certificates && access->subnets &&
	    access->tenants)
		return access;
	destroy(access);
	return NULL;
}

struct access *access_hold(struct access *access)
{
	if (access)
		access->references++;
	return access;
}

void access_release(struct access *access)
{
	if (access && !--access->references)
		destroy(access);
}

/* Users, passwords and certificates all start with the number that they are found by. */
static int by_number(const void *a, const void *b)
{
	const uint64_t *first = a, *second = b;

	return (*first > *second) - (*first < *second);
}

static int longest_first(const void *a, const void *b)
{
	const struct access_subnet *first = a, *second = b;

	return second->subnet.prefix - first->subnet.prefix;
}

void access_sort(struct access *access)
{
	qsort(access->users, access->user_count, sizeof(*access->users), by_number);
	qsort(access->passwords, access->password_count, sizeof(*access->passwords), by_number);
	qsort(access->certificates, access->certificate_count, sizeof(*access->certificates),
	      by_number);
	qsort(access->subnets, access->subnet_count, sizeof(*access->subnets), longest_first);
}

uint64_t access_id(const uint8_t key[ACCESS_KEY_SIZE], const char *name, size_t len)
{
	uint8_t digest[ACCESS_DIGEST_SIZE];
	uint64_t id;

	access_digest(key, 0, name, len, digest);
	memcpy(&id, digest, sizeof(id));
	return id;
}

void access_digest(const uint8_t key[ACCESS_KEY_SIZE], uint64_t user, const char *password,
		   size_t len, uint8_t digest[ACCESS_DIGEST_SIZE])
{
	crypto_generichash_state state;

	crypto_generichash_init(&state, key, ACCESS_KEY_SIZE, ACCESS_DIGEST_SIZE);
	crypto_generichash_update(&state, (const uint8_t *)&user, sizeof(user));
	crypto_generichash_update(&state, (const uint8_t *)password, len);
	crypto_generichash_final(&state, digest, ACCESS_DIGEST_SIZE);
	sodium_memzero(&state, sizeof(state));
}

const struct access_user *access_find(const struct access *access, uint64_t id)
{
	return bsearch(&id, access->users, access->user_count, sizeof(*access->users), by_number);
}

const struct access_user *access_find_certificate(const struct access *access, const char *name,
						  size_t len)
{
	uint64_t id = access_id(access->key, name, len);
	const struct access_certificate *found = bsearch(
		&id, access->certificates, access->certificate_count, sizeof(*found), by_number);

	return found ? access_find(access, found->user) : NULL;
}

const struct access_user *access_find_source(const struct access *access,
					     const struct address *source)
{
	for (unsigned i = 0; i < access->subnet_count; i++)
		if (address_within(source, &access->subnets[i].subnet))
			return access_find(access, access->subnets[i].user);
	return NULL;
}

bool access_check(const struct access *access, uint64_t user, const char *password, size_t len,
		  struct access_password **unknown)
{
	struct access_password *end = access->passwords + access->password_count;
	struct access_password *at =
		bsearch(&user, access->passwords, access->password_count, sizeof(*at), by_number);
	uint8_t digest[ACCESS_DIGEST_SIZE];
	bool right = false;

	access_digest(access->key, user, password, len, digest);
	while (at && at > access->passwords && at[-1].user == user)
		at--;
	for (*unknown = NULL; at && at < end && at->user == user; at++) {
		if (at->known)
			right |= !sodium_memcmp(digest, at->digest, sizeof(digest));
		else
			*unknown = at;
	}
	return right;
}

bool access_check_slowly(const struct access *access, struct access_password *stored,
			 const char *password, size_t len)
{
	uint8_t digest[ACCESS_DIGEST_SIZE];

	access_digest(access->key, stored->user, password, len, digest);
	if (stored->known)
		return !sodium_memcmp(digest, stored->digest, sizeof(digest));
	if (crypto_pwhash_str_verify(stored->hash, password, len))
		return false;
	memcpy(stored->digest, digest, sizeof(digest));
	stored->known = true;
	return true;
}
