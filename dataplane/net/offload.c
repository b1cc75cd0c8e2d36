#include "dataplane/net/offload.h"

#include <netinet/tcp.h>
#include <sys/param.h>

/* Offsets in the headers. */
enum {
	IPV4_LENGTH = 2,
	IPV4_ID = 4,
	IPV4_PLACE = 6,
	IPV4_CHECKSUM = 10,
	IPV6_LENGTH = 4,
	IPV6_PROTOCOL = 6,
	UDP_CHECKSUM = 6,
	TCP_SEQUENCE = 4,
	TCP_ACKNOWLEDGED = 8,
	TCP_SIZE = 12,
	TCP_FLAGS = 13,
	TCP_WINDOW = 14,
	TCP_CHECKSUM = 16,
	TCP_OPTIONS = 20,
};

enum {
	FLAG_CWR = 0x80,
	TIMESTAMPS_SIZE = 12,
};

static uint32_t get32(const uint8_t *at)
{
	return (uint32_t)frame_get16(at) << 16 | frame_get16(at + 2);
}

static uint8_t *tcp_of(const struct packet *packet)
{
	return packet->data + packet->frame.l4;
}

void offload_checksum(const struct packet *packet)
{
	uint8_t *field = tcp_of(packet) +
			 (packet->frame.protocol == IPPROTO_TCP ? TCP_CHECKSUM : UDP_CHECKSUM);
	uint16_t checksum;

	frame_put16(field, 0);
	checksum = ~frame_l4_sum(&packet->frame, packet->data);
	checksum = checksum ? checksum : 0xffff;
	memcpy(field, &checksum, sizeof(checksum));
}

uint32_t offload_headers(const struct packet *packet)
{
	const struct frame *frame = &packet->frame;

	if (frame->protocol != IPPROTO_TCP || frame->fragment ||
	    frame->l4 + (uint32_t)TCP_OPTIONS > frame->end)
		return 0;

	uint32_t size = (tcp_of(packet)[TCP_SIZE] >> 4) * 4U;

	return size >= TCP_OPTIONS && frame->l4 + size <= frame->end ? frame->l4 + size : 0;
}

/* To the frame's `end`. */
static void set_ip_length(const struct packet *packet)
{
	const struct frame *frame = &packet->frame;
	uint8_t *ip = packet->data + frame->l3;

	if (frame->family == AF_INET6) {
		frame_put16(ip + IPV6_LENGTH, frame->end - frame->l3 - FRAME_IPV6);
		return;
	}
	frame_put16(ip + IPV4_LENGTH, frame->end - frame->l3);
	frame_put16(ip + IPV4_CHECKSUM, 0);

	uint16_t checksum = ~checksum_fold(checksum_add(0, ip, frame->l4 - frame->l3));

	memcpy(ip + IPV4_CHECKSUM, &checksum, sizeof(checksum));
}

uint32_t offload_cut(uint8_t *out, const struct packet *large, uint32_t size, uint32_t *offset)
{
	uint32_t headers = offload_headers(large), left = large->frame.end - headers - *offset;
	uint32_t len = MIN(left, size),
		 sequence = htonl(get32(tcp_of(large) + TCP_SEQUENCE) + *offset);
	struct packet piece = {out, large->frame};
	uint8_t *ip = out + piece.frame.l3, *tcp = tcp_of(&piece);

	piece.frame.end = headers + len;
	memcpy(out, large->data, headers);
	memmove(out + headers, large->data + headers + *offset,
		len); /* gcc makes memcpy rep movs */
	memcpy(tcp + TCP_SEQUENCE, &sequence, sizeof(sequence));
	if (*offset)
		tcp[TCP_FLAGS] &= ~FLAG_CWR;
	if (len < left)
		tcp[TCP_FLAGS] &= ~(TH_FIN | TH_PUSH);
	if (piece.frame.family == AF_INET)
		frame_put16(ip + IPV4_ID, frame_get16(ip + IPV4_ID) + *offset / size);
	set_ip_length(&piece);
	offload_checksum(&piece);
	*offset += len;
	return piece.frame.end;
}

/* Of one connection, with plain IP headers that differ only in length and id, and of equal size. */
static bool are_alike(const struct packet *a, const struct packet *b)
{
	const uint8_t *x = a->data + a->frame.l3, *y = b->data + b->frame.l3;
	bool v4 = a->frame.family == AF_INET;
	unsigned rest = v4 ? IPV4_PLACE : IPV6_PROTOCOL;
	unsigned rest_end = v4 ? IPV4_CHECKSUM : frame_source_offset(&a->frame) - a->frame.l3;
	unsigned source = frame_source_offset(&a->frame);

	return offload_headers(a) && offload_headers(a) == offload_headers(b) &&
	       a->frame.l4 == b->frame.l4 &&
	       a->frame.l4 == a->frame.l3 + (v4 ? FRAME_IPV4 : FRAME_IPV6) &&
	       !memcmp(x, y, v4 ? IPV4_LENGTH : IPV6_LENGTH) &&
	       !memcmp(x + rest, y + rest, rest_end - rest) &&
	       !memcmp(a->data + source, b->data + source, a->frame.l4 + TCP_SEQUENCE - source);
}

static uint32_t data_len(const struct packet *packet)
{
	return packet->frame.end - offload_headers(packet);
}

/* By the rules of the kernel's own GRO. All but the last have one size, and only the last pushes.
 */
bool offload_joins(const struct packet *first, uint32_t len, const struct packet *last,
		   const struct packet *next)
{
	if (!are_alike(first, next))
		return false;

	const uint8_t *a = tcp_of(first), *b = tcp_of(next);
	uint32_t size = data_len(first), headers = offload_headers(first);

	return data_len(next) && data_len(next) <= size && len % size == 0 &&
	       headers + len + data_len(next) <= UINT16_MAX && tcp_of(last)[TCP_FLAGS] == TH_ACK &&
	       (b[TCP_FLAGS] & ~TH_PUSH) == TH_ACK &&
	       get32(b + TCP_SEQUENCE) == get32(a + TCP_SEQUENCE) + len &&
	       get32(a + TCP_ACKNOWLEDGED) == get32(b + TCP_ACKNOWLEDGED) &&
	       frame_get16(a + TCP_WINDOW) == frame_get16(b + TCP_WINDOW) &&
	       !memcmp(a + TCP_OPTIONS, b + TCP_OPTIONS, headers - first->frame.l4 - TCP_OPTIONS);
}

void offload_join(const struct packet *first, uint32_t len, const struct packet *last,
		  struct virtio_net_hdr *header)
{
	struct packet whole = *first;

	*header = (struct virtio_net_hdr){
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = whole.frame.family == AF_INET ? VIRTIO_NET_HDR_GSO_TCPV4
							  : VIRTIO_NET_HDR_GSO_TCPV6,
		.hdr_len = offload_headers(first),
		.gso_size = data_len(first),
		.csum_start = whole.frame.l4,
		.csum_offset = TCP_CHECKSUM,
	};
	whole.frame.end = header->hdr_len + len;
	set_ip_length(&whole);
	tcp_of(&whole)[TCP_FLAGS] = tcp_of(last)[TCP_FLAGS];

	uint16_t partial = checksum_fold(frame_pseudo_sum(&whole.frame, whole.data));

	memcpy(tcp_of(&whole) + TCP_CHECKSUM, &partial, sizeof(partial));
}

/* Repeated and selective acknowledgements tell of a loss, and ECN's flags of congestion. */
static bool only_acknowledges(const struct packet *packet)
{
	static const uint8_t timestamps[] = {TCPOPT_NOP, TCPOPT_NOP, TCPOPT_TIMESTAMP,
					     TCPOLEN_TIMESTAMP};
	const uint8_t *tcp = tcp_of(packet);
	uint32_t options = packet->frame.end - packet->frame.l4 - TCP_OPTIONS;

	return !data_len(packet) && tcp[TCP_FLAGS] == TH_ACK && !(tcp[TCP_SIZE] & 0xf) &&
	       (!options || (options == TIMESTAMPS_SIZE &&
			     !memcmp(tcp + TCP_OPTIONS, timestamps, sizeof(timestamps))));
}

bool offload_is_superseded(const struct packet *packet, const struct packet *next)
{
	return are_alike(packet, next) && only_acknowledges(packet) && only_acknowledges(next) &&
	       get32(tcp_of(packet) + TCP_SEQUENCE) == get32(tcp_of(next) + TCP_SEQUENCE) &&
	       (int32_t)(get32(tcp_of(next) + TCP_ACKNOWLEDGED) -
			 get32(tcp_of(packet) + TCP_ACKNOWLEDGED)) > 0;
}
