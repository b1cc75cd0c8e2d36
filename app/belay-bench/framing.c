#include "app/belay-bench/framing.h"

#include <netinet/if_ether.h>
#include <netinet/ip.h>

#include "dataplane/net/reply_frame.h"

enum {
	ETHER_TYPE = 2 * ETH_ALEN,
	IP_SOURCE = FRAME_ETHER + 12,
	IP_DESTINATION = FRAME_ETHER + 16,
	UDP = FRAME_ETHER + FRAME_IPV4,
	FIRST_PORT = 40000,
};

void framing_init(struct framing *framing, const struct transport_config *config,
		  const uint8_t own_mac[ETH_ALEN])
{
	static const uint8_t ip[] = {0x45, [6] = IP_DF >> 8, [8] = IPDEFTTL, IPPROTO_UDP};

	*framing = (struct framing){.flows = config->flows, .resolved = config->has_mac};
	memcpy(framing->headers, &config->mac, ETH_ALEN);
	memcpy(framing->headers + ETH_ALEN, own_mac, ETH_ALEN);
	frame_put16(framing->headers + ETHER_TYPE, ETHERTYPE_IP);
	memcpy(framing->headers + IP_SOURCE, config->source.bytes, 4);
	memcpy(framing->headers + IP_DESTINATION, config->server.bytes, 4);
	frame_put16(framing->headers + UDP + 2, config->port);
	memcpy(framing->headers + FRAME_ETHER, ip, sizeof(ip));
	framing->ip_sum =
		checksum_fold(checksum_add(0, framing->headers + FRAME_ETHER, FRAME_IPV4));
	framing->udp_sum = checksum_fold(
		checksum_add(htons(IPPROTO_UDP), framing->headers + IP_SOURCE, 8 + FRAME_UDP));
}

uint32_t framing_write(struct framing *framing, struct load *load, struct call *call, uint8_t *out)
{
	unsigned flow = framing->flow;

	framing->flow = flow + 1 < framing->flows ? flow + 1 : 0;
	memcpy(out, framing->headers, sizeof(framing->headers));
	frame_put16(out + UDP, FIRST_PORT + flow);

	uint32_t len = FRAMING_HEADERS + message_write(load, call, (char *)out + FRAMING_HEADERS);

	memset(out + len, 0, FRAMING_SLACK);
	return len;
}

/* The zeros behind the frame let it be summed in whole words. */
void framing_seal(const struct framing *framing, uint8_t *data, uint32_t len)
{
	uint16_t ip_len = htons(len - FRAME_ETHER), udp_len = htons(len - UDP), port, checksum;
	uint64_t words[2];

	memcpy(&port, data + UDP, sizeof(port));

	unsigned __int128 sum = framing->udp_sum + 2 * udp_len + port;

	for (uint32_t at = FRAMING_HEADERS; at < len; at += sizeof(words)) {
		memcpy(words, data + at, sizeof(words));
		sum = sum + words[0] + words[1];
	}
	checksum = ~checksum_fold(checksum_add_word(sum, sum >> 64));
	checksum = checksum ? checksum : UINT16_MAX;
	memcpy(data + UDP + 4, &udp_len, 2);
	memcpy(data + UDP + 6, &checksum, 2);
	checksum = ~checksum_fold(framing->ip_sum + ip_len);
	memcpy(data + FRAME_ETHER + 2, &ip_len, 2);
	memcpy(data + FRAME_ETHER + 10, &checksum, 2);
}

uint32_t framing_fragment(uint8_t *out, const uint8_t *data, uint32_t len, unsigned mtu,
			  uint32_t *offset)
{
	struct frame frame = {.end = len, .l3 = FRAME_ETHER, .l4 = UDP, .family = AF_INET};

	return reply_frame_fragment(out, data, &frame, mtu, frame_get16(data + FRAMING_HEADERS),
				    offset);
}

bool framing_read(const struct framing *framing, struct load *load, const uint8_t *data, size_t len)
{
	const uint8_t *ip = data + FRAME_ETHER;

	if (len < FRAMING_HEADERS || frame_get16(data + ETHER_TYPE) != ETHERTYPE_IP ||
	    ip[0] != 0x45 || ip[9] != IPPROTO_UDP || frame_get16(ip + 6) & (IP_MF | IP_OFFMASK) ||
	    memcmp(data + IP_SOURCE, framing->headers + IP_DESTINATION, 4) ||
	    memcmp(data + IP_DESTINATION, framing->headers + IP_SOURCE, 4) ||
	    memcmp(data + UDP, framing->headers + UDP + 2, 2))
		return false;

	size_t udp_len = frame_get16(data + UDP + 4);

	if (udp_len < FRAME_UDP || UDP + udp_len > len)
		return false;
	message_read(load, (const char *)data + FRAMING_HEADERS, udp_len - FRAME_UDP);
	return true;
}

static void write_arp(const struct framing *framing, unsigned operation, const uint8_t *mac,
		      const uint8_t *ip, uint8_t *out)
{
	struct ether_arp arp = {.ea_hdr = {htons(ARPHRD_ETHER), htons(ETHERTYPE_IP), ETH_ALEN, 4,
					   htons(operation)}};

	memcpy(arp.arp_sha, framing->headers + ETH_ALEN, ETH_ALEN);
	memcpy(arp.arp_spa, framing->headers + IP_SOURCE, 4);
	memcpy(arp.arp_tha, mac, ETH_ALEN);
	memcpy(arp.arp_tpa, ip, 4);
	memcpy(out, mac, ETH_ALEN);
	memcpy(out + ETH_ALEN, arp.arp_sha, ETH_ALEN);
	frame_put16(out + ETHER_TYPE, ETHERTYPE_ARP);
	memcpy(out + FRAME_ETHER, &arp, sizeof(arp));
	reply_frame_pad(out, FRAME_ETHER + sizeof(arp));
}

void framing_ask_arp(const struct framing *framing, uint8_t *out)
{
	static const uint8_t everyone[ETH_ALEN] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

	write_arp(framing, ARPOP_REQUEST, everyone, framing->headers + IP_DESTINATION, out);
}

bool framing_take_arp(struct framing *framing, uint8_t *data, size_t len)
{
	struct ether_arp arp;

	if (len < FRAME_ETHER + sizeof(arp) || frame_get16(data + ETHER_TYPE) != ETHERTYPE_ARP)
		return false;
	memcpy(&arp, data + FRAME_ETHER, sizeof(arp));
	if (!framing->resolved && !memcmp(arp.arp_spa, framing->headers + IP_DESTINATION, 4)) {
		memcpy(framing->headers, arp.arp_sha, ETH_ALEN);
		framing->resolved = true;
	}
	if (ntohs(arp.arp_op) != ARPOP_REQUEST ||
	    memcmp(arp.arp_tpa, framing->headers + IP_SOURCE, 4))
		return false;
	write_arp(framing, ARPOP_REPLY, arp.arp_sha, arp.arp_spa, data);
	return true;
}
