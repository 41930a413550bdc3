package tcp

import (
	"cmp"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

// A SYN cookie (RFC 4987 §3.6) is an initial sequence number that holds what
// the peer's SYN offered, so that a listener can answer and keep nothing:
//
//	| 23 bits of hash | ECN | SACK | 4 bits of window scale | 3 bits of MSS |
//
// The final ACK itself shows whether timestamps are on, and which kind of ECN.
const (
	cookieMSSMask    = 1<<3 - 1
	cookieScaleShift = 3
	cookieNoScale    = 1<<4 - 1
	cookieSACK       = 1 << 7
	cookieECN        = 1 << 8
	cookieOfferMask  = 1<<9 - 1

	// A cookie is good for the period in which it was made, and the next.
	cookiePeriod = 64 * time.Second
	// CookieLifetime is the longest that a cookie is good for.
	CookieLifetime = 2 * cookiePeriod
)

// cookieMSS lists common sizes. An offer is rounded down to one of them.
var cookieMSS = [cookieMSSMask + 1]uint16{MinMSS, SafeMSSv4, SafeMSSv6, 1360, 1440, 1460, 8940, 65460}

// CookieReply returns a SYN-ACK for syn that AcceptCookie can later continue from.
func (s *Secret) CookieReply(now pacing.Time, tuple Tuple, config Config, options Options, syn *Segment) Segment {
	config.ISS = s.cookie(now, tuple, syn.Seq, packOffer(syn, config.SafeMSS))
	var reply Segment
	Accept(now, config, options, syn).emitSyn(now, &reply)
	return reply
}

// HoldsCookie reports whether ack answers a recent CookieReply.
func (s *Secret) HoldsCookie(now pacing.Time, tuple Tuple, ack *Segment) bool {
	cookie, irs := ack.Ack-1, ack.Seq-1
	offer := uint32(cookie) & cookieOfferMask
	return ack.Flags&(SYN|ACK|RST) == ACK &&
		(cookie == s.cookie(now, tuple, irs, offer) || cookie == s.cookie(now.Add(-cookiePeriod), tuple, irs, offer))
}

// AcceptCookie returns the connection that CookieReply did not keep, in
// SYN-RECEIVED and ready to Receive ack, for which HoldsCookie is true.
func AcceptCookie(now pacing.Time, config Config, options Options, ack *Segment) *Conn {
	config.ISS = ack.Ack - 1
	syn := unpackOffer(uint32(config.ISS))
	syn.Seq, syn.HasTimestamps, syn.TSVal = ack.Seq-1, ack.HasTimestamps, ack.TSVal
	if syn.ace() == classicSyn && showsAccECN(ack) {
		syn.setACE(accurateSyn)
	}
	c := Accept(now, config, options, &syn)
	c.emitSyn(now, new(Segment))
	c.handshake.sent = 0 // we do not know when, so it cannot be timed
	return c
}

// showsAccECN reports whether a client's first segment after its SYN has flags
// that classic ECN would not set (RFC 9768 §5.1).
func showsAccECN(ack *Segment) bool { return ack.AE || ack.Has(CWR) && len(ack.Payload) == 0 }

func (s *Secret) cookie(now pacing.Time, tuple Tuple, irs seqnum.Value, offer uint32) seqnum.Value {
	period := uint64(now.Sub(0) / cookiePeriod)
	return seqnum.Value(s.hash(forCookie, tuple, period, uint64(irs)<<32|uint64(offer))&^cookieOfferMask | offer)
}

func packOffer(syn *Segment, defaultMSS int) (offer uint32) {
	for i, mss := range cookieMSS {
		if mss <= cmp.Or(syn.MSS, uint16(defaultMSS)) {
			offer = uint32(i)
		}
	}
	scale := uint32(cookieNoScale)
	if syn.HasWindowScale {
		scale = uint32(min(syn.WindowScale, header.MaxWndScale))
	}
	offer |= scale << cookieScaleShift
	if syn.SACKPermitted {
		offer |= cookieSACK
	}
	if syn.ace() != withoutECN {
		offer |= cookieECN
	}
	return offer
}

func unpackOffer(offer uint32) Segment {
	scale := uint8(offer >> cookieScaleShift & cookieNoScale)
	syn := Segment{
		Flags:          SYN,
		MSS:            cookieMSS[offer&cookieMSSMask],
		HasWindowScale: scale != cookieNoScale,
		WindowScale:    scale,
		SACKPermitted:  offer&cookieSACK != 0,
	}
	if offer&cookieECN != 0 {
		syn.setACE(classicSyn)
	}
	return syn
}
