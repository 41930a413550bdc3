package tcp

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

// Tuple names a connection.
type Tuple struct{ Local, Remote netip.AddrPort }

// Secret is a random key, from which a host derives the numbers that others
// must not guess.
type Secret [16]byte

// purpose keeps the uses of a Secret apart.
type purpose uint8

const (
	forSequence purpose = iota
	forTimestamps
	forCookie
)

// issTick is the period of the clock that moves initial sequence numbers. At
// the RFC's 4 µs, any connection above 250 kB/s would outrun its successor's.
// This one wraps in 275 s, which is still more than 2·MSL.
const issTick = 64 * time.Nanosecond

// Personalize sets the initial sequence number (RFC 6528) and the timestamp
// offset. Both clocks run on from one connection on a tuple to the next.
func (s *Secret) Personalize(config *Config, now pacing.Time, tuple Tuple) {
	config.ISS = seqnum.Value(s.hash(forSequence, tuple, 0, 0)) + seqnum.Value(now.Sub(0)/issTick)
	config.TimestampOffset = s.hash(forTimestamps, tuple, 0, 0)
}

// hash needs no HMAC, because its input has a fixed length.
func (s *Secret) hash(use purpose, tuple Tuple, a, b uint64) uint32 {
	input := make([]byte, 0, 80)
	input = append(append(input, s[:]...), byte(use))
	for _, end := range [...]netip.AddrPort{tuple.Local, tuple.Remote} {
		address := end.Addr().As16()
		input = binary.BigEndian.AppendUint16(append(input, address[:]...), end.Port())
	}
	input = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(input, a), b)
	sum := sha256.Sum256(input)
	return binary.BigEndian.Uint32(sum[:])
}
