package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// These match lines of --help.
	commandLine  = regexp.MustCompile(`^  ([a-z][a-z0-9-]*(?: [a-z][a-z0-9-]*)*)`)
	argumentLine = regexp.MustCompile(`^  (\[?)<\S+( \.\.\.)?`)
	flagLine     = regexp.MustCompile(`^ +(?:(-\w), )?--(\[no-\])?([\w-]+)(=\S+)?`)

	requiredFlag = regexp.MustCompile(` (--[\w-]+)`)
	variable     = regexp.MustCompile(`\$PLAYAHEAD_\w+`)
	defaultValue = regexp.MustCompile(`\(default: ([^)]+)\)`)
	choiceList   = regexp.MustCompile(`must be one of (\S+)`)
)

// flagsWithChoices are command lines that end with a flag which takes only certain values.
var flagsWithChoices = [][]string{
	{"serve", "--listen", "127.0.0.1:0", "--packaging"},
	{"serve", "--listen", "127.0.0.1:0", "--protect"},
	{"publish", "URL", "PATH", "--packaging"},
}

func TestTheReleasedCommandsAndFlagsAreKept(t *testing.T) {
	t.Parallel()
	var seen []string
	for _, line := range section(run(t, "--help"), "Commands:") {
		match := commandLine.FindStringSubmatch(line)
		if match != nil {
			seen = append(seen, commandFacts(t, match[1])...)
		}
	}
	for _, args := range flagsWithChoices {
		seen = append(seen, choiceFacts(t, args)...)
	}
	expectKept(t, "commands.txt", seen)
}

// section returns the lines of help from a heading to the end.
func section(help []byte, heading string) []string {
	_, rest, _ := strings.Cut(string(help), "\n"+heading)
	return lines([]byte(rest))
}

func commandFacts(t *testing.T, name string) (facts []string) {
	t.Helper()
	help := run(t, append(strings.Fields(name), "--help")...)
	// What a command demands is one fact, so that demanding more is noticed.
	demands := []string{}
	for _, match := range requiredFlag.FindAllStringSubmatch(lines(help)[0], -1) {
		demands = append(demands, match[1])
	}
	position := 0
	for _, line := range section(help, "Arguments:") {
		match := argumentLine.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		position++
		argument := fmt.Sprintf("argument %d", position)
		facts = append(facts, name+" takes "+argument)
		if match[1] == "" {
			demands = append(demands, argument)
		}
		if match[2] != "" {
			facts = append(facts, name+" repeats "+argument)
		}
	}
	facts = append(facts, fmt.Sprintf("%s demands only [%s]", name, strings.Join(demands, ", ")))
	for _, line := range section(help, "Flags:") {
		facts = append(facts, flagFacts(name, line)...)
	}
	return facts
}

func flagFacts(commandName, line string) (facts []string) {
	match := flagLine.FindStringSubmatch(line)
	if match == nil {
		return nil
	}
	short, negation, name, value := match[1], match[2], match[3], match[4]
	add := func(fact string) { facts = append(facts, commandName+" --"+name+" "+fact) }
	if value == "" {
		add("is a switch")
	} else {
		add("takes a value")
	}
	if strings.HasSuffix(value, ",...") {
		add("takes a list")
	}
	if short != "" {
		add("is also " + short)
	}
	if negation != "" {
		add("is undone by --no-" + name)
	}
	for _, setting := range variable.FindAllString(line, -1) {
		add("reads " + setting)
	}
	for _, printed := range defaultValue.FindAllStringSubmatch(line, -1) {
		add("defaults to " + printed[1])
	}
	return facts
}

// choiceFacts reads a flag's choices from the refusal of a wrong one.
func choiceFacts(t *testing.T, args []string) (facts []string) {
	t.Helper()
	refusal, err := command(t, slices.Concat(args, []string{"no-such-choice"})...).CombinedOutput()
	match := choiceList.FindSubmatch(refusal)
	if err == nil || match == nil {
		t.Errorf("%q does not list its choices: %s", args, refusal)
		return nil
	}
	for choice := range strings.SplitSeq(string(match[1]), ",") {
		facts = append(facts, fmt.Sprintf("%s %s accepts %s", args[0], args[len(args)-1], choice))
	}
	return facts
}
