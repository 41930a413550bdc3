package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// Binary returns the path of the subtcp command, which is built once for each
// package's tests.
func Binary(tb testing.TB) string {
	tb.Helper()
	Tool(tb, "go")
	path, err := build()
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

// build puts the command beside the test binary, in the directory that go test
// removes, so that no package needs a TestMain to clean up.
var build = sync.OnceValues(func() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	path := filepath.Join(filepath.Dir(self), "subtcp-command-"+filepath.Base(self))
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "github.com/subtcp/subtcp/cmd/subtcp")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build subtcp: %w\n%s", err, output)
	}
	return path, nil
})
