package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/testenv"
)

func TestFetchesFromTheKernel(t *testing.T) {
	ns := testenv.Namespace(t)
	listener, err := ns.Listen("tcp4", "0.0.0.0:8000")
	require.NoError(t, err)
	server := http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr) })}
	defer server.Close()
	go func() { _ = server.Serve(listener) }()

	var out strings.Builder
	require.NoError(t, ns.Do(func() error { return fetch("http://10.77.0.1:8000/", &out) }))
	assert.Regexp(t, `^10\.77\.0\.2:\d+$`, out.String())
}
