package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/subtcp/subtcp/internal/experiment"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	pageStyle string

	pageTemplate = template.Must(template.New("page").Parse(pageText))
)

// page is what page.html shows.
type page struct {
	Style template.CSS

	Title, Mode       string
	Summary, Notes    []string
	Warnings          []remark
	Runs, Groups      *pageTable
	Settings          []settingRow
	Command, Scenario string
}

// pageTable is a table turned into rows.
type pageTable struct {
	Keys, Figures []column
	Rows          []struct{ Keys, Figures []cell }
}

type settingRow struct {
	Title  string
	Values []remark
}

// WriteHTML writes r as one page that needs no other file.
func WriteHTML(w io.Writer, r experiment.Report) error {
	p := page{
		Style: template.CSS(pageStyle),
		Title: printable(cmp.Or(r.Title, "subtcp report")), Mode: modeName(r.Mode),
		Summary: summary(r.Runs), Notes: footnotes(r.Runs), Warnings: warnings(r.Runs),
		Settings: settingRows(r.Runs),
		Command:  printableLines(r.Command), Scenario: printableLines(r.Scenario),
	}
	if ds, numbered := distinguish(r.Runs), len(r.Runs) > 1; len(r.Runs) > 0 {
		p.Runs = newPageTable(runTable(r.Runs, ds, numbered))
		if groups := groupTable(r.Runs, ds, numbered); groups != nil {
			p.Groups = newPageTable(*groups)
		}
	}
	return pageTemplate.Execute(w, p)
}

func newPageTable(t table) *pageTable {
	p := &pageTable{Keys: t.Keys, Figures: slices.Concat(t.Figures, t.Spare)}
	p.Rows = make([]struct{ Keys, Figures []cell }, len(t.Figures[0].Cells))
	for i := range p.Rows {
		for _, c := range p.Keys {
			p.Rows[i].Keys = append(p.Rows[i].Keys, c.Cells[i])
		}
		for _, c := range p.Figures {
			p.Rows[i].Figures = append(p.Rows[i].Figures, c.Cells[i])
		}
	}
	return p
}

func settingRows(runs []experiment.Result) (rows []settingRow) {
	for _, s := range settings {
		values := remarks(runs, func(r *experiment.Result) []string {
			if s.key == "traffic" {
				return trafficOf(r)
			}
			return slices.DeleteFunc([]string{s.of(r)}, func(value string) bool { return value == "" })
		})
		if len(values) > 0 {
			rows = append(rows, settingRow{s.title, values})
		}
	}
	return rows
}

// printableLines keeps the line ends and tabs, which a copy of the text needs.
func printableLines(text string) string {
	lines := strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	for i, line := range lines {
		fields := strings.Split(line, "\t")
		for j := range fields {
			fields[j] = printable(fields[j])
		}
		lines[i] = strings.Join(fields, "\t")
	}
	return strings.Join(lines, "\n")
}
