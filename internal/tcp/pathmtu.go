package tcp

import (
	"cmp"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

const (
	// MinMSS is the least MSS that a peer may impose, so that it cannot make us
	// spend a packet on every few bytes.
	MinMSS = 64

	// blackHoleTimeouts in a row suggest that large segments vanish without ICMP.
	blackHoleTimeouts = 3
	// A size fails after this many probes, as congestion may take one or two.
	maxProbeLosses = 3
	// The search ends when no more than this many bytes are left to gain.
	searchPrecision = 8
	// searchAgainAfter is RFC 1191's ten minutes.
	searchAgainAfter = 10 * time.Minute
)

// pathMTU finds the largest segment that the path carries, from ICMP where
// there is any (RFC 1191, RFC 8201) and by trial where not (RFC 4821). Its
// sizes are of payload.
type pathMTU struct {
	mss         int // in use
	floor       int // every path carries this much
	ceiling     int // the two ends allow this much
	high        int // the most that may yet work
	searchAgain pacing.Time

	bisecting bool // high itself has been tried
	probe     span // the probe in flight, if any
	losses    int  // of probes of this size
}

func newPathMTU(config Config, peerMSS, optionsSize int) pathMTU {
	ceiling := min(config.MSS, max(cmp.Or(peerMSS, config.SafeMSS), MinMSS)) - optionsSize
	return pathMTU{mss: ceiling, floor: min(ceiling, config.SafeMSS-optionsSize), ceiling: ceiling, high: ceiling}
}

// TooBig reports that the segment with the given sequence number did not fit a
// link that allows the given MSS. What was too large is sent again at once,
// and the window stays as it is.
func (c *Conn) TooBig(seq seqnum.Value, mss int) {
	p := &c.path
	size := max(mss-c.optionsSize(), p.floor)
	if !c.state.Open() || !c.isOutstanding(seq) || size >= max(p.mss, p.probe.size()) {
		return
	}
	p.restart(min(p.mss, size), size)
	for i := c.board.first; i < c.board.end; i++ {
		if r := c.board.at(i); r.fate == inFlight && c.payloadOf(r.span).size() > size {
			c.board.markLost(i)
		}
	}
	c.reviewTimersAfterLoss()
}

// suspectBlackHole falls back to a safe size, given that of the segment that
// keeps vanishing. If the path was merely down, the first probe restores it.
func (p *pathMTU) suspectBlackHole(size int) {
	if size > p.floor {
		p.restart(p.floor, p.high)
	}
}

func (p *pathMTU) restart(mss, high int) {
	*p = pathMTU{mss: mss, floor: p.floor, ceiling: p.ceiling, high: high}
}

// mtuProbeSize returns the size of segment to try next, or zero.
func (c *Conn) mtuProbeSize(now pacing.Time) int {
	p := &c.path
	if p.mss == p.ceiling || p.probe.size() > 0 || c.recovery.repairing() {
		return 0
	}
	if p.high-p.mss <= searchPrecision {
		if p.searchAgain == 0 {
			p.searchAgain = now.Add(searchAgainAfter)
		} else if now >= p.searchAgain {
			p.restart(p.mss, p.ceiling)
		}
		return 0
	}
	if p.bisecting {
		return (p.mss + p.high + 1) / 2
	}
	return p.high
}

func (p *pathMTU) onSent(payload span) {
	if payload.size() > p.mss {
		p.probe = payload
	}
}

func (p *pathMTU) onAcked(ack pos) {
	if p.probe.size() > 0 && ack >= p.probe.end {
		p.mss, p.probe, p.losses = p.probe.size(), span{}, 0
	}
}

func (p *pathMTU) onLost(s span) {
	if !s.overlaps(p.probe) {
		return
	}
	if p.losses++; p.losses == maxProbeLosses {
		p.high, p.bisecting, p.losses = p.probe.size()-1, true, 0
	}
	p.probe = span{}
}
