<tool id="skerry_calibrate" name="skerry calibrate" version="@TOOL_VERSION@+galaxy0" profile="23.0" license="MIT">
    <description>gives profiles and HMMs E-values that hold on real sequences</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
skerry calibrate '$model'
#if $db
    --db '$db'
#end if
#for $null in str($nulls).split(',')
    --null $null
#end for
@RUN_OPTIONS@
## skerry takes the kind of plot from the file's name, and keeps notes beside the model that it writes.
-o calibrated --save '$calibration' --plot scores.png
    ]]></command>
    <inputs>
        <param name="model" type="data" format="hmm3,hmm2,txt" label="Models" help="PROSITE profiles, HMMER3 or HMMER2 models, PSI-BLAST PSSMs, or alignments."/>
        <param argument="--db" type="data" format="fasta,fasta.gz" optional="true" label="Real sequences to make decoys from" help="The database that you will search, or one like it. By default, a sample of UniProt. DNA models need their own."/>
        <param name="nulls" argument="--null" type="select" multiple="true" optional="false" label="How to make the decoys" help="Of several, the most cautious is kept.">
            <option value="window20" selected="true">Shuffle within windows of 20 letters</option>
            <option value="reversed">Reverse each sequence, which keeps repeats</option>
            <option value="permutation">Shuffle each whole sequence</option>
        </param>
        <expand macro="seed"/>
    </inputs>
    <outputs>
        <data name="calibrated" auto_format="true" from_work_dir="calibrated" label="${tool.name} on ${on_string}: models"/>
        <data name="calibration" format="json" label="${tool.name} on ${on_string}: calibrations"/>
        <data name="plot" format="png" from_work_dir="scores.png" label="${tool.name} on ${on_string}: scores"/>
    </outputs>
    <tests>
        <test expect_num_outputs="3">
            <param name="model" value="l35.prf" ftype="txt"/>
            <param name="db" value="proteins.fa"/>
            <param name="nulls" value="window20,permutation"/>
            <output name="calibrated">
                <assert_contents>
                    <has_text_matching expression="NORMALIZATION: .* R2=0\.01"/>
                </assert_contents>
            </output>
            <output name="calibration">
                <assert_contents>
                    <has_text text="window20"/>
                    <has_text text="permutation"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
This tool shuffles real sequences into decoys, measures how well a model scores on them by chance, and writes the result into
the model's file. Search with the new file as usual.

The plot shows how many real sequences and decoys reach each score. Where the real curve leaves the decoys', relatives begin.
    ]]></help>
    <expand macro="citations"/>
</tool>
