package stack

import (
	"cmp"
	"net/netip"
	"slices"
)

// Connection is a snapshot of one of a stack's connections.
type Connection struct {
	Local, Remote netip.AddrPort
	Stats
}

// Connections lists the stack's TCP connections in the order of their addresses,
// from the first SYN to the end of TIME-WAIT. It holds up each only while reading
// it, so the snapshots are not of one instant.
func (s *Stack) Connections() []Connection {
	var all []Connection
	for _, registered := range s.netstack.RegisteredEndpoints() {
		e, ours := registered.(*endpoint)
		if !ours {
			continue
		}
		if tuple := tupleOf(e.transportInfo().ID); tuple.Remote.Port() != 0 {
			all = append(all, Connection{tuple.Local, tuple.Remote, (&Conn{endpoint: e}).Stats()})
		}
	}
	byAddress := func(a, b Connection) int { return cmp.Or(a.Local.Compare(b.Local), a.Remote.Compare(b.Remote)) }
	slices.SortFunc(all, byAddress)
	// An endpoint is registered once for each IP version that it may use.
	return slices.CompactFunc(all, func(a, b Connection) bool { return byAddress(a, b) == 0 })
}
