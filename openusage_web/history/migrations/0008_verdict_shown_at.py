from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("history", "0007_browsers")]

    operations = [
        migrations.AddField(model_name="seat", name="verdict_shown_at", field=models.DateTimeField(null=True))
    ]
