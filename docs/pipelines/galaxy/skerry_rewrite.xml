<tool id="skerry_rewrite" name="skerry rewrite" version="@TOOL_VERSION@+galaxy0" profile="23.0" license="MIT">
    <description>gives a search report true E-values</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
skerry rewrite '$report'
#if $query
    --query '$query'
#end if
#if $db
    --db '$db'
#end if
#if str($evalue)
    --evalue $evalue
#end if
#if $columns
    --columns '$columns'
#end if
#if $program
    --program '$program'
#end if
@RUN_OPTIONS@
-o '$rewritten' --table '$table' --html '$page'
    ]]></command>
    <inputs>
        <param name="report" type="data" format="blastxml,tabular,txt,json" label="Search report" help="From BLAST+, DIAMOND, MMseqs2 or FASTA36."/>
        <param argument="--query" type="data" format="fasta,fasta.gz" optional="true" label="Queries of the search" help="Needed for a table that does not show the aligned letters."/>
        <param argument="--db" type="data" format="fasta,fasta.gz" optional="true" label="Database of the search" help="Needed, with the queries, for such a table."/>
        <param argument="--evalue" type="float" min="0" optional="true" label="Drop hits whose new E-value is larger than" help="Leave it empty to keep all."/>
        <param argument="--columns" type="text" optional="true" label="Columns of a table" help="As given to -outfmt, such as: std score qlen slen. Not needed for the usual twelve.">
            <validator type="regex" message="Give names of columns, with spaces between them">^[\w ,-]*$</validator>
        </param>
        <param argument="--program" type="text" optional="true" label="Program that wrote a table" help="Such as blastp, blastn, diamond or mmseqs. Needed only if skerry asks for it.">
            <validator type="regex" message="Give the name of a program">^[\w -]*$</validator>
        </param>
        <expand macro="seed"/>
    </inputs>
    <outputs>
        <data name="rewritten" format_source="report" label="${tool.name} on ${on_string}: report"/>
        <data name="table" format="tabular" label="${tool.name} on ${on_string}: old and new E-values"/>
        <data name="page" format="html" label="${tool.name} on ${on_string}: what changed"/>
    </outputs>
    <tests>
        <test expect_num_outputs="3">
            <param name="report" value="hits.xml" ftype="blastxml"/>
            <output name="rewritten">
                <assert_contents>
                    <has_text text="MMD4_DROME"/>
                    <is_valid_xml/>
                </assert_contents>
            </output>
            <output name="page">
                <assert_contents>
                    <has_text text="E-values of the blastp search"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="3">
            <param name="report" value="hits.xml" ftype="blastxml"/>
            <param name="query" value="queries.fa"/>
            <param name="db" value="proteins.fa"/>
            <param name="evalue" value="0.001"/>
            <output name="rewritten">
                <assert_contents>
                    <has_text text="MMD4_DROME"/>
                    <not_has_text text="CDK8_AEDAE"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="3">
            <param name="report" value="ssearch.tsv" ftype="tabular"/>
            <param name="query" value="queries.fa"/>
            <param name="db" value="proteins.fa"/>
            <param name="program" value="ssearch"/>
            <param name="seed" value="7"/>
            <output name="page">
                <assert_contents>
                    <has_text text="method pair"/>
                    <has_text text="seed 7"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
Search tools judge a hit against ideal random sequences. Real proteins have biased and repetitive stretches, so unrelated ones
can get very small E-values. This tool compares each hit with shuffles of its own letters, and writes new E-values into the
report. The format and the alignments stay as they are, so the next step of a workflow reads it as before.

It finds no new hits, so search with a generous cut-off.

The other two outputs list the old and new E-values, and show which hits moved and why. The page ends with a sentence for the
methods section of a paper.
    ]]></help>
    <expand macro="citations"/>
</tool>
