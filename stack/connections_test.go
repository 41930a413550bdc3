//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestConnectionsListsEachOnceWithItsStats(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.listen()
		assert.Empty(t, n.server.Connections(), "a listener is not a connection")

		client6 := n.client.dial(server6)
		server6 := n.server.accept(n.listener)
		client4, server4 := n.open()
		transfer(t, client4, server4, 5000)
		pass(time.Second)
		describe := func(c *Conn) Connection {
			return Connection{netip.MustParseAddrPort(c.LocalAddr().String()), netip.MustParseAddrPort(c.RemoteAddr().String()), c.Stats()}
		}
		require.Equal(t, []Connection{describe(client4), describe(client6)}, n.client.Connections())
		require.Equal(t, []Connection{describe(server4), describe(server6)}, n.server.Connections())
		assert.EqualValues(t, 5000, n.client.Connections()[0].BytesAcked)

		reset(t, client6)
		hangUp(t, client4, server4)
		pass(time.Second)
		assert.Empty(t, n.server.Connections())
		require.Len(t, n.client.Connections(), 1)
		assert.Equal(t, "TIME-WAIT", n.client.Connections()[0].State)
	})
}
