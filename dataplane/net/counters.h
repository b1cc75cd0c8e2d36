/* What the transports count. Each shard has its own set, and only it writes them. */
#pragma once

#include <stdint.h>

/* X(name, COUNTER or GAUGE, help) */
#define NET_STATS(X)                                                                               \
	X(curr_connections, GAUGE, "Open client connections")                                      \
	X(total_connections, COUNTER, "Connections accepted")                                      \
	X(rejected_connections, COUNTER, "Connections refused at the connection limit")            \
	X(rejected_by_source, COUNTER, "Connections refused at the limit for one address")         \
	X(idle_kicks, COUNTER, "Connections closed by the idle timeout")                           \
	X(auth_cmds, COUNTER, "Attempts to log in")                                                \
	X(auth_errors, COUNTER, "Attempts to log in that failed")                                  \
	X(ssl_handshake_errors, COUNTER, "TLS handshakes that failed")                             \
	X(login_timeouts, COUNTER,                                                                 \
	  "Connections closed for not finishing a handshake or a login in time")                   \
	X(access_denied, COUNTER, "Requests beyond the rights of their user")                      \
	X(shed_connections, COUNTER,                                                               \
	  "Stalled connections closed for want of memory for values in transit")                   \
	X(borrowed_bytes, GAUGE, "Bytes of the cache's memory lent to values in transit")          \
	X(conn_yields, COUNTER, "Times that a connection with more to do gave way to others")      \
	X(bytes_read, COUNTER, "Bytes of requests received")                                       \
	X(bytes_written, COUNTER, "Bytes of replies sent")                                         \
	X(udp_requests, COUNTER, "Request datagrams taken from kernel sockets")                    \
	X(udp_replies_refused, COUNTER, "Replies replaced by an error for being too long for UDP") \
	X(nic_requests, COUNTER, "Request datagrams taken from the DPDK port")                     \
	X(nic_rx_frames, COUNTER, "Frames received on the DPDK port")                              \
	X(nic_tx_frames, COUNTER, "Frames sent on the DPDK port")                                  \
	X(kernel_rx_frames, COUNTER, "Frames handed from the DPDK port to the kernel")             \
	X(kernel_tx_frames, COUNTER, "Frames taken from the kernel for the DPDK port")             \
	X(shard_requests, COUNTER, "Requests carried out")                                         \
	X(shard_crossings, COUNTER, "Requests passed to the shard that owns their key")            \
	X(shard_copy_hits, COUNTER, "Hits on copies of other shards' hot keys")                    \
	X(shard_busy_ns, COUNTER, "Nanoseconds spent in turns of the loop that found work")        \
	X(shard_longest_turn_ns, GAUGE,                                                            \
	  "With --time-turns, the CPU time of the longest turn since stats reset")                 \
	X(shard_sleeps, COUNTER, "Times that a shard went to sleep for lack of work")

/* Every way to lose a packet. The same columns; each name starts with drop_. */
#define NET_DROPS(X)                                                                               \
	X(drop_truncated, COUNTER, "Frames shorter than their headers say")                        \
	X(drop_bad_header, COUNTER, "Frames with an impossible IP or UDP header")                  \
	X(drop_bad_checksum, COUNTER,                                                              \
	  "Frames with a wrong checksum. On veth, run ethtool -K PEER tx off")                     \
	X(drop_other_vlan, COUNTER, "Frames outside the service's VLAN")                           \
	X(drop_other_address, COUNTER, "Frames for another address")                               \
	X(drop_other_protocol, COUNTER, "Frames of a protocol that the service does not use")      \
	X(drop_other_port, COUNTER, "Packets for another TCP or UDP port")                         \
	X(drop_bad_source, COUNTER,                                                                \
	  "Datagrams from a broadcast or multicast address, the service's own port, or a server")  \
	X(drop_not_allowed, COUNTER, "Datagrams from outside the allowed subnets")                 \
	X(drop_no_user, COUNTER,                                                                   \
	  "Datagrams from an address that no user has, where one is needed")                       \
	X(drop_rate_limited, COUNTER, "Replies withheld from a source that is over its byte rate") \
	X(drop_udp_short, COUNTER, "Datagrams with nothing behind memcached's frame header")       \
	X(drop_udp_multipart, COUNTER, "Datagrams whose frame header gives a total other than 1")  \
	X(drop_no_buffer, COUNTER, "Replies and frames lost for lack of an mbuf or memory")        \
	X(drop_shard_stalled, COUNTER, "Datagrams for a stalled shard, when too many wait for it") \
	X(drop_tx_full, COUNTER, "Frames and datagrams that the port or socket would not take")    \
	X(drop_kernel_full, COUNTER,                                                               \
	  "Frames that the kernel would not take, or had no time slice for")                       \
	X(drop_kernel_egress, COUNTER,                                                             \
	  "Frames from the kernel that are not the service's, or have no next hop")

struct net_counters {
#define X(name, kind, help) uint64_t name;
	NET_STATS(X)
	NET_DROPS(X)
#undef X
};
