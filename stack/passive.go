package stack

import (
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/subtcp/subtcp/internal/tcp"
)

// opener is a listener or a Forwarder, as the connections that it opens see it.
type opener interface {
	// hasRoom reports whether a handshake may finish now.
	hasRoom() bool
	// handshakeEnded is called once for each connection, with no lock held.
	handshakeEnded(child *endpoint, established bool)
}

// openPassively answers first, which is a SYN or else the ACK of a SYN cookie.
// Unless it fails, parent hears how the handshake ends.
func (e *endpoint) openPassively(parent opener, from arrival, first *tcp.Segment) tcpip.Error {
	p := e.protocol
	route, err := p.routeBack(from)
	if err != nil {
		return err
	}
	e.mu.Lock()
	defer e.settleAndUnlock()
	if e.closed {
		route.Release()
		return &tcpip.ErrConnectionAborted{}
	}
	if err := e.register(from.id, registration{networks: []tcpip.NetworkProtocolNumber{from.network}}); err != nil {
		route.Release()
		return err
	}
	e.opener, e.info.RegisterNICID = parent, from.nic

	now := p.clock.now()
	config := p.connConfig(now, &e.choices, from.id, route)
	if from.iss != nil {
		config.ISS = *from.iss
	}
	if first.Has(tcp.SYN) {
		e.drive(tcp.Accept(now, config, *e.preset, first), route)
	} else {
		e.drive(tcp.AcceptCookie(now, config, *e.preset, first), route)
		e.conn.Receive(now, first)
	}
	return nil
}
