package metrics

import (
	"bytes"
	"io"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/prometheus/common/expfmt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/relay"
	"github.com/subtcp/subtcp/internal/tcp"
	"github.com/subtcp/subtcp/stack"
)

func TestScrapeShowsTheStackAndWhatItIsGiven(t *testing.T) {
	s, err := stack.New(channel.New(1, 1500, ""), stack.Config{Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}})
	require.NoError(t, err)
	defer s.Close()
	_, err = s.Listen("tcp", ":80")
	require.NoError(t, err)
	_, err = s.DialContext(t.Context(), "tcp", "10.0.0.1:80")
	require.NoError(t, err)
	full := relay.NewGroup(0)
	require.Error(t, full.Go(nil))

	config := Config{
		Command: "proxy", Device: "sub0", Stack: s, Listen: "0",
		Relays:   map[string]*relay.Group{"tcp": full, "udp": relay.NewGroup(1)},
		Counters: []Counter{{Name: "greetings", Help: "Greetings.", Value: func() uint64 { return 7 }}},
	}
	server, err := Start(config)
	require.NoError(t, err)
	defer server.Close()
	response, err := http.Get("http://" + server.Addr().String())
	require.NoError(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	for _, want := range []string{
		`subtcp_info{command="proxy",device="sub0"} 1`,
		`subtcp_tcp_opens_total{side="active"} 1`,
		`subtcp_tcp_connections{state="ESTABLISHED"} 2`,
		`subtcp_relays_refused_total{kind="tcp"} 1`,
		`subtcp_relays_refused_total{kind="udp"} 0`,
		`subtcp_greetings_total 7`,
	} {
		assert.Contains(t, string(page), want+"\n")
	}
	assert.NotContains(t, string(page), "10.0.0.1")
	problems, err := promlint.New(bytes.NewReader(page)).Lint()
	require.NoError(t, err)
	assert.Empty(t, problems)

	config.Listen = server.Addr().String()
	_, err = Start(config)
	assert.ErrorContains(t, err, "choose a free port")
}

func sender(port uint16, windowBytes int, marks uint64) stack.Connection {
	return stack.Connection{Local: netip.AddrPortFrom(netip.IPv6Loopback(), port), Stats: stack.Stats{
		State: "ESTABLISHED", MSS: 1000, Window: cc.Bytes(windowBytes), RTT: time.Millisecond, Unsent: 10, MarksEchoed: marks,
	}}
}

func scrape(t *testing.T, collector prometheus.Collector, names ...string) string {
	t.Helper()
	text, err := testutil.CollectAndFormat(collector, expfmt.TypeTextPlain, names...)
	require.NoError(t, err)
	return string(text)
}

func TestOnlySendersAreSummedUp(t *testing.T) {
	idle := sender(4, 10_000, 0)
	idle.Unsent, idle.Competing = 0, true
	competing := sender(1, 3000, 0)
	competing.Competing = true
	page := scrape(t, newConnectionCollector(func() []stack.Connection {
		return []stack.Connection{competing, sender(2, 250, 0), sender(3, 500, 0), idle}
	}), "subtcp_tcp_window_segments", "subtcp_tcp_senders_below_one_segment", "subtcp_tcp_senders_competing", "subtcp_tcp_unsent_bytes")
	for _, want := range []string{`{stat="min"} 0.25`, `{stat="median"} 0.5`, `{stat="max"} 3`, "below_one_segment 2", "competing 1", "unsent_bytes 30"} {
		assert.Contains(t, page, want+"\n")
	}
}

func TestMarksNeverFall(t *testing.T) {
	var now []stack.Connection
	collector := newConnectionCollector(func() []stack.Connection { return now })
	for _, step := range []struct {
		connections []stack.Connection
		want        string
	}{
		{[]stack.Connection{sender(1, 1, 5), sender(2, 1, 5)}, "10"},
		{[]stack.Connection{sender(1, 1, 8)}, "13"},
		{[]stack.Connection{sender(1, 1, 2)}, "15"},
		{nil, "15"},
	} {
		now = step.connections
		assert.Contains(t, scrape(t, collector, "subtcp_tcp_marks_echoed_total"), "_total "+step.want+"\n")
	}
}

func TestEveryStateHasASeries(t *testing.T) {
	for state := tcp.Closed + 1; state <= tcp.TimeWait; state++ {
		assert.Contains(t, states, state.String())
	}
}

func TestListenMeansLoopbackUnlessTold(t *testing.T) {
	for text, want := range map[string]string{
		"9090": "127.0.0.1:9090", ":9090": "127.0.0.1:9090", "0.0.0.0:1": "0.0.0.0:1", "[::1]:2": "[::1]:2",
		"localhost": "", "::1:9090": "", "99999": "", "http://127.0.0.1:9090": "",
	} {
		got, err := ParseListen(text)
		assert.Equal(t, want, got, text)
		assert.Equal(t, want == "", err != nil, text)
	}
}
